"""From a grid of cells, CSV or xlsx, to people: find the header, then read what is under it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from pep.importing.columns import Columns, Layout
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Row, Unreadable, identified

HEADER_WITHIN = 50

# What spreadsheets put in the first cell of a row of sums.
_TOTALS = frozenset(
    {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "ergebnis", "totale", "totaal", "suma"}
    | {"итого", "итог", "합계", "총계", "合計", "合计", "总计"}
)


class Record(NamedTuple):
    """A row with something in it. Cells are trimmed. `faults` says, by place, why a cell could not be read."""

    line: int
    cells: list[str]
    faults: Mapping[int, str] | None = None


def opening(records: Iterable[Record | BadRow]) -> list[Record]:
    """The rows among which the header must be."""
    return [record for record in islice(records, HEADER_WITHIN) if isinstance(record, Record)]


def find_header(records: Iterable[Record], columns: Columns) -> Record | None:
    """The first row that names the identifier and another known column; failing that, the fullest that names it."""
    candidates = [record for record in records if columns.identifiers(record.cells)]
    for record in candidates:
        if columns.recognized(record.cells) > 1:
            return record
    return max(candidates, key=lambda record: sum(map(bool, record.cells)), default=None)


def people(
    records: Iterator[Record | BadRow], header: Record, columns: Columns, findings: Findings
) -> Iterator[Row | BadRow]:
    """Check the header at once, and return the rows under it. `records` starts at the top of the file."""
    for record in records:
        if record.line >= header.line:
            break
        findings.tally("rows above the header, not imported", record.line)
    for complaint in columns.absent(header.cells):
        raise Unreadable(complaint, header.line)
    try:
        layout = columns.lay_out(header.cells, findings)
    except Unreadable as error:
        raise Unreadable(str(error), header.line) from None
    return _rows(records, header.cells, layout, findings)


def _rows(
    records: Iterator[Record | BadRow], names: list[str], layout: Layout, findings: Findings
) -> Iterator[Row | BadRow]:
    width, attributes = len(names), layout.attributes
    used = {layout.identifier, *(place for place, _ in attributes)}
    unnamed = [place for place, name in enumerate(names) if not name and place not in used]
    for record in records:
        if isinstance(record, BadRow):
            yield record
            continue
        line, cells, faults = record
        if len(cells) < width:
            cells += [""] * (width - len(cells))
        if unnamed or len(cells) > width:
            for place in (*unnamed, *range(width, len(cells))):
                if cells[place]:
                    findings.leave_out(f"#{place + 1}")
        if faults and (spoiled := used.intersection(faults)):
            place = min(spoiled)
            yield BadRow(line, f"column {names[place] or f'#{place + 1}'!r} {faults[place]}")
        elif cells == names:
            yield BadRow(line, "the header is repeated here")
        elif cells[layout.identifier].lower().rstrip(": ") in _TOTALS:
            yield BadRow(line, "the row sums up the table, and is not a person")
        else:
            yield identified(line, cells[layout.identifier], {name: cells[at] for at, name in attributes if cells[at]})
