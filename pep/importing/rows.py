"""What reading a file of people yields, whatever its format."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ufeff\ufffd]")
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d+")


@dataclass(frozen=True, slots=True)
class Row:
    """One person. `line` is where the row starts; in a workbook it is the sheet's row number.

    `values` leaves out empty cells. From CSV and xlsx every value is text; from JSON Lines it is any JSON but null.
    """

    line: int
    identifier: str = field(repr=False)
    values: dict[str, object] = field(repr=False)


@dataclass(frozen=True, slots=True)
class BadRow:
    """A row that cannot be imported. `cause` may name a column, but never holds an identifier or a value."""

    line: int
    cause: str


class Progress(NamedTuple):
    """Bytes read, of all that there are: of the file, or of a workbook's unpacked sheet."""

    done: int
    total: int


class Unreadable(Exception):
    """A fault of the whole file. `open_source` adds the file's name, and raises it as InvalidInput."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def identified(line: int, identifier: str, values: dict[str, object]) -> Row | BadRow:
    """The row, unless its identifier could not be anybody's."""
    if not identifier:
        return BadRow(line, "the identifier is empty")
    if _CONTROL.search(identifier):
        return BadRow(line, "the identifier holds a line break or another character that cannot be typed")
    if _ROUNDED.fullmatch(identifier):
        return BadRow(line, "a spreadsheet has rounded the identifier to a power of ten; export that column as text")
    return Row(line, identifier, values)
