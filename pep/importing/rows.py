"""What reading a file of people yields, whatever its format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from pep.importing.findings import Findings


class Answer(NamedTuple):
    """A yes or no to a purpose. `given` is a date or a time in ISO 8601, if the row has one."""

    purpose: str
    allow: bool
    given: str | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """One person. `line` is where the row starts; in a workbook it is the sheet's row number.

    `values` leaves out empty cells. From a table every value is text; from JSON it is any JSON but null.
    `cells` is the whole row as it was read; of JSON, the object's text.
    """

    line: int
    identifier: str = field(repr=False)
    values: dict[str, object] = field(repr=False)
    answers: tuple[Answer, ...] = field(default=(), repr=False)
    cells: Sequence[str] = field(default=(), repr=False, compare=False)

    def refused(self, cause: str) -> "BadRow":
        noes = tuple(answer for answer in self.answers if not answer.allow)
        return BadRow(self.line, cause, self.cells, self.identifier, noes)


@dataclass(frozen=True, slots=True)
class BadRow:
    """A row that cannot be imported. `cause` may name a column, but never holds an identifier or a value.

    If it is plain whose row it is, there is an `identifier`, and the row's `noes` still count.
    Unless it `fits`, it is not known to be a person with each cell in its column.
    """

    line: int
    cause: str
    cells: Sequence[str] = field(default=(), repr=False, compare=False)
    identifier: str | None = field(default=None, repr=False, compare=False)
    noes: tuple[Answer, ...] = field(default=(), repr=False, compare=False)
    fits: bool = field(default=True, compare=False)


class Entry(NamedTuple):
    """A row as it is written. `said` has the cells about consent, by column; `fault` says why a cell is missing.

    `total` is how much it looks like a row of sums.
    """

    line: int
    identifier: str
    values: dict[str, object]
    said: dict[str, str]
    cells: Sequence[str]
    fault: str | None = None
    hidden: bool = False
    total: Literal["surely", "maybe"] | None = None


class Contents(NamedTuple):
    """`entries` starts at the top each time. `header` has empty names if a table has none, and is None for JSON."""

    entries: Callable[[Findings], Iterator[Entry | BadRow]]
    header: Sequence[str] | None
    may_hide_rows: bool = False


class Stored(str):
    """A number that a workbook holds as one, so that its point is a decimal point in any language."""

    __slots__ = ()


class Progress(NamedTuple):
    """Bytes read, of all that there are: of the file, or of a workbook's unpacked sheet."""

    done: int
    total: int


class Unreadable(Exception):
    """A fault of the whole file. `open_source` adds the file's name, and raises it as InvalidInput."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Spoiled(Exception):
    """A cell has no value that can be trusted. The message follows the column's name."""
