"""OpenDocument spreadsheets, streamed. A cell has both its value and the text that is shown for it."""

import re
from collections.abc import Iterator
from datetime import datetime

from lxml import etree

from pep.importing import numbers
from pep.importing.archive import DAMAGED, Archive
from pep.importing.cells import ERROR, unwrapped
from pep.importing.rows import BadRow, Progress, Spoiled, Unreadable
from pep.importing.sheets import Sheet
from pep.importing.table import Record

MAX_ROWS, MAX_COLUMNS = 2**24, 2**14

_PART = "content.xml"
_MOST_SPACES = 100
_MOST_REPEATS = 1000
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
_ROW = f"{_TABLE}table-row"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CODE = re.compile(r"[+(A-Z]*[0-9][0-9 ()/-]*")


class Ods:
    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self.sheets: list[Sheet] = []
        self._hiding: set[str] = set()
        hidden_styles, hiding = set(), False
        # Rows are asked for so that each is forgotten in its turn.
        for element in archive.elements(_PART, "table-properties", "table-row", "table"):
            if element.tag == _ROW:
                hiding = hiding or _is_hidden(element)
            elif element.tag == f"{_TABLE}table":
                visible = element.get(f"{_TABLE}style-name") not in hidden_styles
                self.sheets.append(Sheet(element.get(f"{_TABLE}name", ""), str(len(self.sheets)), visible))
                self._hiding.update([self.sheets[-1].part] * hiding)
                hiding = False
            elif element.get(f"{_TABLE}display") == "false":
                hidden_styles.add(next(element.iterancestors()).get(f"{_STYLE}name"))
        if not self.sheets:
            raise Unreadable(DAMAGED)

    def progress(self) -> Progress:
        return self._archive.progress

    def may_hide_rows(self, sheet: Sheet) -> bool:
        return sheet.part in self._hiding

    def records(self, sheet: Sheet) -> Iterator[Record | BadRow]:
        before, line = int(sheet.part), 1
        for element in self._archive.elements(_PART, "table-row", "table"):
            if element.tag != _ROW:
                before -= 1
            elif before == 0:
                repeats = _count(element, f"{_TABLE}number-rows-repeated")
                cells, faults = _cells(element)
                if cells and (repeats > _MOST_REPEATS or line > MAX_ROWS):
                    yield BadRow(line, f"the row is there {repeats:,} times", cells)
                elif cells:
                    hidden = _is_hidden(element)
                    yield from (Record(line + again, [*cells], faults, hidden) for again in range(repeats))
                line += repeats


def _is_hidden(row: etree._Element) -> bool:
    folded = (group.get(f"{_TABLE}display") == "false" for group in row.iterancestors(f"{_TABLE}table-row-group"))
    return row.get(f"{_TABLE}visibility", "visible") != "visible" or any(folded)


def _count(element: etree._Element, key: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", count := element.get(key, "1")):
        raise Unreadable(DAMAGED)
    return int(count)


def _cells(row: etree._Element) -> tuple[list[str], dict[int, str]]:
    """Up to the last that holds something."""
    cells: list[str] = []
    faults, place = dict[int, str](), 0
    for cell in row.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
        places = range(place, min(place + _count(cell, f"{_TABLE}number-columns-repeated"), MAX_COLUMNS))
        try:
            text = _value(cell)
        except (Spoiled, ValueError, OverflowError) as fault:
            text = numbers.UNREAD
            faults |= dict.fromkeys(places, str(fault) if isinstance(fault, Spoiled) else "is damaged")
        if text:
            cells += [""] * (place - len(cells)) + [text] * len(places)
        place = places.stop
    return cells, faults


def _value(cell: etree._Element) -> str:
    shown = "\n".join(map(_text, cell.iterchildren(f"{_TEXT}p"))).strip()
    if cell.get(_CALC_TYPE) == "error":
        raise Spoiled(ERROR)
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "percentage" | "currency":
            stored = numbers.plain(cell.get(f"{_OFFICE}value", ""))
            digits = re.sub(r"\D", "", shown)
            adds = shown.startswith("+") or len(digits) > len(stored)
            return (
                shown if stored.isdecimal() and _CODE.fullmatch(shown) and digits.endswith(stored) and adds else stored
            )
        case "date":
            return numbers.iso(datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", "")))
        case "boolean":
            return "TRUE" if cell.get(f"{_OFFICE}boolean-value", "").lower() in ("true", "1") else "FALSE"
        case "time":
            return shown or cell.get(f"{_OFFICE}time-value", "")
        case None if not shown and cell.get(f"{_TABLE}formula") and not len(cell):
            raise Spoiled(numbers.NO_RESULT)
    return unwrapped(cell.get(f"{_OFFICE}string-value") or shown)


def _text(element: etree._Element) -> str:
    parts = [element.text or ""]
    for child in element:
        if child.tag == f"{_TEXT}s":
            parts.append(" " * min(_count(child, f"{_TEXT}c"), _MOST_SPACES))
        else:
            parts.append({f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(str(child.tag)) or _text(child))
        parts.append(child.tail or "")
    return "".join(parts)
