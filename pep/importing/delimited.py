"""CSV and its kin, split by commas, semicolons, tabs or bars."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TextIO

from pep.importing import table
from pep.importing.cells import unwrapped
from pep.importing.columns import Columns
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Contents
from pep.importing.table import Record
from pep.importing.text import MAX_LINE, TOO_LONG, lines
from pep.importing.totals import total

DELIMITERS = ",;\t|"
MAX_LINES_IN_ROW = 1000

_DECLARATION = re.compile(r'"?sep=([^"\n])"?[,;\t]*\n', re.IGNORECASE)
_FENCES = ("```", "```csv")
_UNCLOSED = 'a quote is not closed where its cell ends; close it, and write a quote inside a cell as ""'


def read(file: TextIO, columns: Columns, findings: Findings) -> Contents:
    """The delimiter is the one that the file declares, or else the one that makes most sense of the header."""
    file.seek(0)
    declared = _DECLARATION.fullmatch(file.readline(MAX_LINE))
    skip = 1 if declared else 0
    openings = {
        delimiter: table.opening(_records(file, delimiter, skip, None, Findings()))
        for delimiter in (declared[1] if declared else DELIMITERS)
    }
    headers = {
        delimiter: header for delimiter, rows in openings.items() if (header := table.find_header(rows, columns))
    }
    if not headers:
        raise columns.no_identifier(record.cells for rows in openings.values() for record in rows)
    if columns.headed:
        delimiter = max(headers, key=lambda key: (columns.recognized(headers[key].cells), len(headers[key].cells)))
    else:  # a delimiter is in every row, and as often in each
        widths = {key: Counter(len(record.cells) for record in openings[key]).most_common(1)[0] for key in headers}
        delimiter = max(widths, key=lambda key: (widths[key][0] > 1, widths[key][1], widths[key][0]))
        headers[delimiter] = Record(0, [""] * widths[delimiter][0])
    header = headers[delimiter]
    return table.contents(partial(_records, file, delimiter, skip, header), header, columns, findings)


class _Feed:
    """Lines for the csv module, which can be put back when a quote turns out to have swallowed them."""

    def __init__(self, source: Iterator[str | None]) -> None:
        self._source = source
        self.returned: deque[str | None] = deque()
        self.taken: list[str | None] = []
        self.size = 0

    def __iter__(self) -> "_Feed":
        return self

    def __next__(self) -> str:
        line = self.returned.popleft() if self.returned else next(self._source)
        self.taken.append(line)
        self.size += len(line or "")
        if line is None or self.size > MAX_LINE or len(self.taken) > MAX_LINES_IN_ROW:
            raise csv.Error
        return line


def _records(
    file: TextIO, delimiter: str, skip: int, header: Record | None, findings: Findings
) -> Iterator[Record | BadRow]:
    feed = _Feed(lines(file))
    for _ in range(skip):
        next(feed)
    reader = csv.reader(feed, delimiter=delimiter, skipinitialspace=True, strict=True)
    taken, end, doubtful_until = feed.taken, skip, 0
    shape = _Shape(delimiter, len(header.cells) if header else 0, spaced=False)
    while True:
        taken.clear()
        feed.size = 0
        line = end + 1
        try:
            cells = list(map(str.strip, next(reader)))
        except StopIteration:
            return
        except csv.Error as error:
            yield BadRow(line, _cause(error, taken), (taken[0] or "").rstrip("\n").split(delimiter))
            feed.returned.extendleft(reversed(taken[1:]))
            end, doubtful_until = line, max(doubtful_until, end + len(taken))
            continue
        end += len(taken)
        text = "".join(filter(None, taken))
        if "'" in text or '="' in text or "\0" in text:
            cells = list(map(unwrapped, cells))
        if not any(cells) or text.rstrip() in _FENCES:
            continue
        if header and line == header.line:
            shape = _Shape(delimiter, len(cells), spaced=delimiter + " " in text)
        if header and line > header.line and (end > line or len(cells) != shape.width):
            if cause := shape.fault(text, cells, after_fault=line <= doubtful_until):
                yield BadRow(line, cause + (f" (lines {line} to {end} were not read)" if end > line else ""), cells)
                continue
            for oddity in shape.oddities(cells, lines=end - line + 1):
                findings.tally(oddity, line)
        yield Record(line, cells)


def _cause(error: csv.Error, taken: list[str | None]) -> str:
    if taken[0] is None:
        return TOO_LONG
    if len(taken) == 1 and "field limit" in str(error):
        return f"a cell is longer than {csv.field_size_limit():,} characters"
    return _UNCLOSED


@dataclass(frozen=True, slots=True)
class _Shape:
    """What the header leads one to expect of a row. `spaced` is whether a space follows its delimiters."""

    delimiter: str
    width: int
    spaced: bool

    def fault(self, text: str, cells: list[str], *, after_fault: bool) -> str | None:
        """Spreadsheets add and drop empty cells at the end of a row. Any other misfit may have moved values."""
        count, width = len(cells), self.width
        # Two stray quotes make well-formed CSV, with all the rows between them in one cell.
        if self._is_a_row(text.partition("\n")[0]) and any("\n" in cell and self._is_a_row(cell) for cell in cells):
            return "a quote runs on over what look like other rows; close it where its cell ends"
        if count > width and (any(cells[width:]) or self._in_prose(text)):
            return f"{count} cells, where the header has {width}; put quotes around a value with {self.delimiter!r}"
        if count < width and (after_fault or (count == 1 and total(cells, 0) != "surely")):
            return f"only {count} of the header's {width} cells; it may be a note, or a piece of the row above"
        return None

    def oddities(self, cells: list[str], lines: int) -> Iterator[str]:
        if len(cells) < self.width:
            yield "rows shorter than the header, read as if their last cells were empty"
        if len(cells) > self.width:
            yield "rows with empty cells past the header's last"
        if lines > 1:
            yield "rows with a line break inside quotes"

    def _in_prose(self, text: str) -> int:
        return 0 if self.spaced else text.count(self.delimiter + " ")

    def _is_a_row(self, text: str) -> bool:
        return text.count(self.delimiter) - self._in_prose(text) >= self.width - 1
