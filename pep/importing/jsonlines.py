"""JSON Lines: an object on each line, whose keys are the columns."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import TextIO

from pdp import safejson
from pep.importing.columns import Columns, Layout
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Row, Unreadable, identified
from pep.importing.table import HEADER_WITHIN
from pep.importing.text import TOO_LONG, lines

_ADVICE = "write each person as one JSON object on a line of its own"


def read(file: TextIO, columns: Columns, findings: Findings) -> Iterator[Row | BadRow]:
    """Lines may differ in their keys. The first few stand in for a header, to catch a wrong name early."""

    @lru_cache(maxsize=64)
    def lay_out(keys: tuple[str, ...]) -> Layout | str:
        try:
            return columns.lay_out(keys, findings)
        except Unreadable as error:
            return str(error)

    if columns.uses_numbers():
        raise Unreadable("is JSON Lines, whose keys have no order; give names, not column numbers")
    first = list(islice(_objects(file), HEADER_WITHIN))
    headers = [tuple(entry[1]) for entry in first if not isinstance(entry, BadRow)]
    if not headers:
        raise Unreadable(f"is not JSON Lines; {_ADVICE}", 1)
    if not any(map(columns.identifiers, headers)):
        raise columns.no_identifier(headers)
    for keys in headers:
        lay_out(keys)
    for complaint in columns.absent([key for keys in headers for key in keys]):
        findings.remark(f"in the first {HEADER_WITHIN} rows: {complaint}")
    return (
        entry if isinstance(entry, BadRow) else _row(entry[0], list(entry[1].values()), lay_out(tuple(entry[1])))
        for entry in _objects(file)
    )


def _objects(file: TextIO) -> Iterator[tuple[int, dict[str, object]] | BadRow]:
    for line, text in enumerate(lines(file), 1):
        if text is None:
            yield BadRow(line, TOO_LONG)
        elif text.strip():
            try:
                value = safejson.parse(text)
            except safejson.JsonError as error:
                yield BadRow(line, error.cause)
            else:
                yield (
                    (line, value) if isinstance(value, dict) else BadRow(line, f"the line is not an object; {_ADVICE}")
                )


def _row(line: int, cells: list[object], layout: Layout | str) -> Row | BadRow:
    if isinstance(layout, str):
        return BadRow(line, layout)
    identifier = cells[layout.identifier]
    if identifier is not None and type(identifier) not in (str, int):
        return BadRow(line, "the identifier is neither text nor a whole number")
    values = {name: cells[place] for place, name in layout.attributes if cells[place] not in (None, "")}
    return identified(line, "" if identifier is None else str(identifier).strip(), values)
