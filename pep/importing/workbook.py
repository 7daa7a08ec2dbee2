"""xlsx workbooks.

openpyxl knows the number formats and dates, but the rows are streamed here. Its read-only mode holds all the text in
memory, drops rows that are out of order without a word, and reads a formula that has no result as an empty cell.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, time
from itertools import islice

from lxml import etree
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from pep.importing import numbers, table
from pep.importing.archive import DAMAGED, Archive
from pep.importing.columns import Columns, fold
from pep.importing.findings import Findings
from pep.importing.numbers import Spoiled, Style
from pep.importing.rows import BadRow, Row, Unreadable
from pep.importing.strings import Strings, text_of, unescape
from pep.importing.table import Record

MAX_STYLES = 200_000


@dataclass(frozen=True, slots=True)
class _Sheet:
    name: str
    part: str
    visible: bool


def read(
    archive: Archive, sheet: str | None, columns: Columns, findings: Findings, stack: ExitStack
) -> Iterator[Row | BadRow]:
    """Read the sheet of that name, or else the only visible one that has the identifier's column."""
    book = _Book(archive, stack)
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
    return table.people(book.records(chosen), header, columns, findings)


def _names(sheets: list[_Sheet]) -> str:
    return ", ".join(repr(sheet.name) + ("" if sheet.visible else " (hidden)") for sheet in sheets)


class _Book:
    def __init__(self, archive: Archive, stack: ExitStack) -> None:
        self._archive = archive
        main = dict(archive.links("").values()).get("officeDocument", "") if "_rels/.rels" in archive else ""
        if not main.endswith(".xml"):
            raise Unreadable("is a zip archive but not an xlsx workbook; unpack it, or save it as xlsx or CSV")
        links, epoch = archive.links(main), WINDOWS_EPOCH
        self.sheets = []
        for element in archive.elements(main, "sheet", "workbookPr", until="sheets"):
            if element.get("date1904") in ("1", "true"):
                epoch = MAC_EPOCH
            link = next((value for key, value in element.items() if key.endswith("}id")), "")
            kind, part = links.pop(link, ("", ""))
            if kind == "worksheet":
                self.sheets.append(_Sheet(element.get("name", ""), part, element.get("state", "visible") == "visible"))
        if not self.sheets or len({sheet.part.lower() for sheet in self.sheets}) < len(self.sheets):
            raise Unreadable(DAMAGED)
        parts = dict(links.values())
        self._styles = self._read_styles(parts["styles"], epoch) if "styles" in parts else {}
        self._strings = Strings(stack)
        if parts.get("sharedStrings", "") in archive:
            for item in archive.elements(parts["sharedStrings"], "si"):
                self._strings.append(text_of(item))

    def _read_styles(self, part: str, epoch: datetime) -> dict[str, Style]:
        """How to write a number, by the `s` of its cell."""
        codes: dict[str, str] = {}
        formats: list[str] = []
        for element in islice(self._archive.elements(part, "numFmt", "xf", until="cellXfs"), MAX_STYLES):
            group = str(next(element.iterancestors(), element).tag)
            if group.endswith("}numFmts"):
                codes[element.get("numFmtId", "")] = element.get("formatCode", "")[:255]
            elif group.endswith("}cellXfs"):
                formats.append(element.get("numFmtId", "0"))
        try:
            styles = {key: numbers.style(int(key), codes.get(key), epoch) for key in set(formats)}
        except ValueError:
            raise Unreadable(DAMAGED) from None
        return {str(index): styles[key] for index, key in enumerate(formats)}

    def records(self, sheet: _Sheet) -> Iterator[Record | BadRow]:
        line = 0
        for row in self._archive.elements(sheet.part, "row", until="sheetData"):
            line += 1
            try:
                line = int(float(row.get("r", line)))
                record = self._record(line, row)
            except (ValueError, OverflowError):
                yield BadRow(line, "the row is damaged: its cells are not numbered properly")
                continue
            if record.faults or any(record.cells):
                yield record

    def _record(self, line: int, row: etree._Element) -> Record:
        cells: list[str] = []
        faults = {}
        place = -1
        for cell in row.iterchildren("{*}c"):
            reference = cell.get("r")
            place = column_index_from_string(reference.rstrip("0123456789")) - 1 if reference else place + 1
            try:
                text = self._text(cell)
            except Spoiled as fault:
                faults[place] = str(fault)
                continue
            except (ValueError, IndexError, OverflowError):
                faults[place] = "is damaged"
                continue
            if not text:
                continue
            if place >= len(cells):
                cells += [""] * (place + 1 - len(cells))
            if cells[place]:
                faults[place] = "is damaged: it has two values"
            cells[place] = text
        return Record(line, cells, faults)

    def _text(self, cell: etree._Element) -> str:
        kind, stored, has_formula = cell.get("t", "n"), None, False
        for child in cell:
            tag = str(child.tag)
            if tag.endswith("}v"):
                stored = child.text or ""
            elif tag.endswith("}is"):
                return text_of(child)
            elif tag.endswith("}f"):
                has_formula = True
        if not stored:
            if has_formula and (stored is None or kind != "str"):
                raise Spoiled("holds a formula without its result; open the file in a spreadsheet and save it")
            return ""
        match kind:
            case "s":
                return self._strings[int(stored)]
            case "n":
                return self._styles.get(cell.get("s", "0"), numbers.plain)(stored)
            case "b":
                return "TRUE" if stored in ("1", "true") else "FALSE"
            case "d":
                return numbers.iso((datetime if "-" in stored else time).fromisoformat(stored))
            case "e":
                raise Spoiled("holds a spreadsheet's error in place of a value")
        return unescape(stored)
