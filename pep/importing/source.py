"""Open a file of people, whatever it turns out to be."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from pdp.xpacml import Policies
from pep.base.errors import InvalidInput
from pep.importing import delimited, objects, sheets, text
from pep.importing.archive import Archive
from pep.importing.columns import Columns
from pep.importing.findings import Findings
from pep.importing.meaning import Conventions, Interpreter
from pep.importing.rows import BadRow, Contents, Progress, Row, Unreadable

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_OTHER_FILES = {
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
    b"%PDF-": "is a PDF; export the table as CSV or xlsx",
}
_OTHER_TEXTS = {
    r"\s*\Z": "is empty",
    r"(?i)\s*<(\?xml|!doctype|html|table|meta)": "is HTML or XML; open it in a spreadsheet, and save it as xlsx or CSV",
}
_JSON_OBJECT = re.compile(r'\s*\{\s*["}]')
_JSON_ARRAY = re.compile(r"\[\s*([{\[\]]|/[/*])")


class Source:
    """An open file of people. Iterate over it, once, for a `Row` or a `BadRow` for each row that is not empty.

    `columns`, `unmatched` and `notes` are ready before the first row and may grow until the last: show them after it.
    Nothing is remembered of earlier rows, so an identifier that comes twice is for the caller to notice.
    `header` is None for JSON.
    """

    def __init__(
        self,
        rows: Iterator[Row | BadRow],
        findings: Findings,
        progress: Callable[[], Progress],
        header: Sequence[str] | None = None,
    ) -> None:
        self._rows = rows
        self._findings = findings
        self._progress = progress
        self.header = header

    def __iter__(self) -> Iterator[Row | BadRow]:
        return self._rows

    @property
    def columns(self) -> dict[str, str]:
        """The attribute that each column fills."""
        return dict(self._findings.matched)

    @property
    def unmatched(self) -> tuple[str, ...]:
        """The columns that fill none. One without a name is given by its number, as `#4`, once it holds something."""
        return tuple(self._findings.unmatched)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should be told: the code page or sheet that was chosen, rows above the header, ragged rows."""
        return self._findings.notes()

    @property
    def progress(self) -> Progress:
        return self._progress()


@contextmanager
def open_source(
    path: Path,
    catalog: Mapping[str, str | None],
    *,
    id_column: str,
    mapping: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    renamed: Mapping[str, str] | None = None,
    policies: Policies | None = None,
    conventions: Conventions | None = None,
) -> Iterator[Source]:
    """Open a CSV, xlsx, xls, ods, JSON or JSON Lines file for streaming. Its content tells which, not its extension.

    `catalog` gives the label of each attribute that may be imported. A column fills the attribute whose name or label
    it has, whatever the case and spacing; the identifier's column does too. `mapping` overrides that with column ->
    attribute, or None to leave a column out. There, and in `id_column`, `#3` means the third column. `encoding` is
    for text without a byte-order mark, and `sheet` for a workbook. `renamed` leads from attributes' earlier names to
    their current ones. `policies` gives the attributes' types, by which dates, numbers and NULL are read.

    A fault of the whole file raises InvalidInput, as `file:line: what is wrong; what to do`. It comes before the
    first row, unless a workbook is damaged further on or the disk fails.
    """
    findings, conventions = Findings(), conventions or Conventions()
    said = dict.fromkeys(column for one in conventions.questions for column in (one.column, one.date_column) if column)
    with ExitStack() as stack:
        with _naming(path):
            columns = Columns(catalog, id_column, mapping or {}, renamed or {}, list(said), headed=conventions.header)
            interpreter = Interpreter(policies, conventions, findings)
            if path.exists() and not path.is_file():
                raise Unreadable("is a folder or a pipe; name a file")
            file, size = stack.enter_context(path.open("rb")), path.stat().st_size
            if book := _workbook(file, stack):
                contents = sheets.read(book, sheet, columns, findings)
            elif sheet is not None:
                raise Unreadable("is not a workbook, so it has no sheets; leave out the sheet's name")
            else:
                contents = _read_text(file, encoding, columns, findings, stack)
            progress = book.progress if book else lambda: Progress(size if file.closed else file.tell(), size)
            source = Source(_named(path, interpreter.rows(contents)), findings, progress, contents.header)
        yield source


def _workbook(file: BinaryIO, stack: ExitStack) -> sheets.Book | None:
    start = file.read(8)
    for mark, problem in _OTHER_FILES.items():
        if start.startswith(mark):
            raise Unreadable(problem)
    if not start.startswith((*_ZIP, _XLS)):
        return None
    from pep.importing import ods, xls, xlsx  # their libraries would take 8 MB in each process of every import

    if start.startswith(_XLS):
        return xls.Xls(file)
    archive = Archive(file)
    return ods.Ods(archive) if "content.xml" in archive else xlsx.Xlsx(archive, stack)


def _read_text(
    file: BinaryIO, encoding: str | None, columns: Columns, findings: Findings, stack: ExitStack
) -> Contents:
    decoded = stack.enter_context(text.decode(file, encoding, columns.words(), findings))
    start = decoded.read(text.MAX_LINE).lstrip("\ufeff")
    for pattern, problem in _OTHER_TEXTS.items():
        if re.match(pattern, start):
            raise Unreadable(problem)
    if _JSON_ARRAY.match(json := objects.without_asides(start)):
        return objects.read_array(decoded, columns, findings)
    if _JSON_OBJECT.match(json):
        return objects.read_lines(decoded, columns, findings)
    try:
        return delimited.read(decoded, columns, findings)
    except Unreadable:
        if any(map(_JSON_OBJECT.match, start.split("\n", 5)[:5])):  # JSON Lines whose first line is bad
            return objects.read_lines(decoded, columns, findings)
        raise


def _named(path: Path, rows: Iterator[Row | BadRow]) -> Iterator[Row | BadRow]:
    with _naming(path):
        yield from rows


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        place = path if error.line is None else f"{path}:{error.line}"
        raise InvalidInput(f"{place}: {error}") from None
    except OSError as error:
        raise InvalidInput(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InvalidInput(f"{path}: changed while it was being read; try again") from None
