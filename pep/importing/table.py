"""From a grid of cells, CSV or a workbook, to people: find the header, then read what is under it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice, pairwise
from typing import NamedTuple

from pep.importing.columns import Columns, Layout
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Contents, Entry, Unreadable
from pep.importing.totals import is_units, total

HEADER_WITHIN = 50


class Record(NamedTuple):
    """A row with something in it. Cells are trimmed. `faults` says, by place, why a cell could not be read."""

    line: int
    cells: list[str]
    faults: Mapping[int, str] | None = None
    hidden: bool = False


_END = Record(0, [])

Records = Callable[[Findings], Iterator[Record | BadRow]]
"""From the top of the file, each time."""


def opening(records: Iterable[Record | BadRow]) -> list[Record]:
    """The rows among which the header must be."""
    return [record for record in islice(records, HEADER_WITHIN) if isinstance(record, Record)]


def find_header(records: Iterable[Record], columns: Columns) -> Record | None:
    """The first row that names the identifier and another known column; failing that, the fullest that names it.

    A table without a header gets one on line 0, with no names, and as wide as its first rows.
    """
    candidates = [record for record in records if columns.identifiers(record.cells)]
    if not columns.headed:
        if candidates and columns.recognized(candidates[0].cells) > 1:
            raise Unreadable("this row looks like a header; leave out --no-header", candidates[0].line)
        return Record(0, [""] * max(len(record.cells) for record in candidates)) if candidates else None
    for record in candidates:
        if columns.recognized(record.cells) > 1:
            return record
    return max(candidates, key=lambda record: sum(map(bool, record.cells)), default=None)


def contents(records: Records, header: Record, columns: Columns, findings: Findings) -> Contents:
    """Checks the header at once."""
    try:
        for complaint in columns.absent(header.cells):
            raise Unreadable(complaint)
        layout = columns.lay_out(header.cells, findings)
    except Unreadable as error:
        raise Unreadable(str(error), header.line or None) from None
    return Contents(lambda noted: _entries(records(noted), header, layout, noted), header.cells)


def _entries(
    records: Iterator[Record | BadRow], header: Record, layout: Layout, findings: Findings
) -> Iterator[Entry | BadRow]:
    for record in records if header.line else ():
        if record.line >= header.line:
            break
        findings.tally("rows above the header, not imported", record.line)
    names, width, used = header.cells, len(header.cells), layout.used()
    unnamed = [place for place, name in enumerate(names) if not name and place not in used]
    for number, (record, following) in enumerate(pairwise(chain(records, [_END]))):
        if isinstance(record, BadRow):
            yield record
            continue
        line, cells, faults, hidden = record
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        if unnamed or len(cells) > width:
            for place in (*unnamed, *range(width, len(cells))):
                if cells[place]:
                    findings.leave_out(f"#{place + 1}")
        fault = None
        if faults and (spoiled := used.intersection(faults)):
            place = min(spoiled)
            fault = f"column {names[place] or f'#{place + 1}'!r} {faults[place]}"
        if not fault and cells == names:
            yield BadRow(line, "the header is repeated here", cells)
        elif number == 0 and header.line and is_units(cells, layout.identifier):
            findings.tally("rows of units under the header, not imported", line)
        else:
            said = {column: cells[place] for place, column in layout.said}
            identifier = "" if faults and layout.identifier in faults else cells[layout.identifier]
            sums = total(cells, layout.identifier, last=following is _END)
            yield Entry(line, identifier, layout.values(cells), said, cells, fault, hidden, sums)
