"""xlsx workbooks.

openpyxl knows the number formats and dates, but the rows are streamed here. Its read-only mode holds all the text in
memory, drops rows that are out of order without a word, and reads a formula that has no result as an empty cell.
"""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import datetime, time
from itertools import islice

from lxml import etree
from openpyxl.utils.cell import column_index_from_string
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from pep.importing import numbers
from pep.importing.archive import DAMAGED, Archive
from pep.importing.cells import ERROR, unwrapped
from pep.importing.numbers import Style
from pep.importing.rows import BadRow, Progress, Spoiled, Unreadable
from pep.importing.sheets import Sheet
from pep.importing.strings import Strings, text_of, unescape
from pep.importing.table import Record

MAX_STYLES = 200_000

_HIDING = re.compile(rb"""hidden\s*=\s*["'][^0f]|ht\s*=\s*["']0|\0""")  # UTF-16, with its NULs, could hold anything


class Xlsx:
    def __init__(self, archive: Archive, stack: ExitStack) -> None:
        self._archive = archive
        main = dict(archive.links("").values()).get("officeDocument", "") if "_rels/.rels" in archive else ""
        if not main.endswith(".xml"):
            raise Unreadable(
                "is a zip archive but not an xlsx workbook, nor an ods; unpack it, or save it as xlsx or CSV"
            )
        links, epoch = archive.links(main), WINDOWS_EPOCH
        self.sheets: list[Sheet] = []
        for element in archive.elements(main, "sheet", "workbookPr", until="sheets"):
            if element.get("date1904") in ("1", "true"):
                epoch = MAC_EPOCH
            link = next((value for key, value in element.items() if key.endswith("}id")), "")
            kind, part = links.pop(link, ("", ""))
            if kind == "worksheet":
                self.sheets.append(Sheet(element.get("name", ""), part, element.get("state", "visible") == "visible"))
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

    def progress(self) -> Progress:
        return self._archive.progress

    def may_hide_rows(self, sheet: Sheet) -> bool:
        return self._archive.holds(sheet.part, _HIDING)

    def records(self, sheet: Sheet) -> Iterator[Record | BadRow]:
        line = 0
        for row in self._archive.elements(sheet.part, "row", until="sheetData"):
            line += 1
            try:
                line = int(float(row.get("r", line)))
                record = self._record(line, row)
            except (ValueError, OverflowError):
                yield BadRow(line, "the row is damaged: its cells are not numbered properly")
                continue
            if any(record.cells):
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
                faults[place], text = str(fault), numbers.UNREAD
            except (ValueError, IndexError, OverflowError):
                faults[place], text = "is damaged", numbers.UNREAD
            if not text:
                continue
            if place >= len(cells):
                cells += [""] * (place + 1 - len(cells))
            if cells[place]:
                faults[place] = "is damaged: it has two values"
            cells[place] = unwrapped(text) if "'" in text or text[0] == "=" else text
        hidden = row.get("hidden") in ("1", "true") or row.get("ht") in ("0", "0.0")
        return Record(line, cells, faults, hidden)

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
                raise Spoiled(numbers.NO_RESULT)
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
                raise Spoiled(ERROR)
        return unescape(stored)
