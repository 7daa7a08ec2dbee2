"""Choose the sheet of a workbook, whichever its format."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from pep.importing import table
from pep.importing.columns import Columns, fold
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Contents, Progress, Unreadable
from pep.importing.table import Record


class Sheet(NamedTuple):
    """`part` is where its workbook finds it."""

    name: str
    part: str
    visible: bool


class Book(Protocol):
    sheets: list[Sheet]

    def records(self, sheet: Sheet) -> Iterator[Record | BadRow]: ...

    def may_hide_rows(self, sheet: Sheet) -> bool: ...

    def progress(self) -> Progress: ...


def read(book: Book, sheet: str | None, columns: Columns, findings: Findings) -> Contents:
    """The sheet of that name, or else the only visible one that has the identifier's column."""
    if sheet is None:
        candidates = [each for each in book.sheets if each.visible]
    else:
        candidates = [each for each in book.sheets if each.name == sheet]
        candidates = candidates or [each for each in book.sheets if fold(each.name) == fold(sheet)]
        if not candidates:
            raise Unreadable(f"has no sheet named {sheet!r}; its sheets are {_names(book.sheets)}")
    headers = {
        each: header for each in candidates if (header := table.find_header(table.opening(book.records(each)), columns))
    }
    if not headers:
        error = columns.no_identifier(row.cells for each in candidates for row in table.opening(book.records(each)))
        raise error if len(book.sheets) == 1 else Unreadable(f"{error} (the sheets are {_names(book.sheets)})")
    if len(headers) > 1:
        raise Unreadable(f"has people on several sheets: {_names(list(headers))}; name the sheet to read")
    [(chosen, header)] = headers.items()
    if others := [each for each in book.sheets if each != chosen]:
        findings.remark(f"read the sheet {chosen.name!r}, and not {_names(others)}")
    contents = table.contents(lambda _: book.records(chosen), header, columns, findings)
    return contents._replace(may_hide_rows=book.may_hide_rows(chosen))


def _names(sheets: Sequence[Sheet]) -> str:
    return ", ".join(repr(sheet.name) + ("" if sheet.visible else " (hidden)") for sheet in sheets)
