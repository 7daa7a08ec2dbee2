"""Excel 97-2003 workbooks. A sheet has at most 65,536 rows, and is held in memory."""

import io
from collections.abc import Iterator
from typing import Any, BinaryIO

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from pep.importing import numbers
from pep.importing.cells import ERROR, unwrapped
from pep.importing.rows import Progress, Spoiled, Unreadable
from pep.importing.sheets import Sheet
from pep.importing.table import Record

MAX_BYTES = 32 * 1024**2


class Xls:
    def __init__(self, file: BinaryIO) -> None:
        self._size = file.seek(0, io.SEEK_END)
        if self._size > MAX_BYTES:
            raise Unreadable(f"is an xls workbook of more than {MAX_BYTES:,} bytes; save it as xlsx or CSV")
        file.seek(0)
        content = file.read()
        try:
            book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
            epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
            styles = {key: numbers.style(key, one.format_str, epoch) for key, one in book.format_map.items()}
        except Exception:  # noqa: BLE001 - xlrd meets damage with errors of every kind
            raise Unreadable(
                "is a damaged old .xls workbook, or has a password; save it as xlsx or CSV, without one"
            ) from None
        self._book, self._done = book, 0
        self._styles = {xf.xf_index: styles.get(xf.format_key, numbers.plain) for xf in book.xf_list}
        self.sheets = [Sheet(one.name, str(place), not one.visibility) for place, one in enumerate(book.sheets())]

    def progress(self) -> Progress:
        return Progress(self._done, self._size)

    def may_hide_rows(self, sheet: Sheet) -> bool:
        return True

    def records(self, sheet: Sheet) -> Iterator[Record]:
        rows = self._book.sheet_by_index(int(sheet.part))
        for number in range(rows.nrows):
            self._done = self._size * (number + 1) // rows.nrows
            cells, faults = [], {}
            for place, cell in enumerate(rows.row(number)):
                try:
                    cells.append(self._text(cell))
                except (Spoiled, ValueError, OverflowError) as fault:
                    cells.append(numbers.UNREAD)
                    faults[place] = str(fault) if isinstance(fault, Spoiled) else "is damaged"
            if any(cells):
                shape = rows.rowinfo_map.get(number)
                yield Record(number + 1, cells, faults, bool(shape and (shape.hidden or not shape.height)))

    def _text(self, cell: Any) -> str:
        match cell.ctype:
            case xlrd.XL_CELL_NUMBER | xlrd.XL_CELL_DATE:
                return self._styles.get(cell.xf_index, numbers.plain)(repr(cell.value))
            case xlrd.XL_CELL_BOOLEAN:
                return "TRUE" if cell.value else "FALSE"
            case xlrd.XL_CELL_ERROR:
                raise Spoiled(ERROR)
        return unwrapped(cell.value.replace("\r\n", "\n"))
