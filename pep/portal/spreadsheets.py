"""CSV that a spreadsheet opens as text."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator

from pdp import accents


def pieces(rows: Iterable[Iterable[str]]) -> Iterator[bytes]:
    """With the byte order mark by which Excel knows UTF-8."""
    yield codecs.BOM_UTF8
    for row in rows:
        csv.writer(line := io.StringIO(), quoting=csv.QUOTE_ALL).writerow(map(_as_text, row))
        yield line.getvalue().encode()


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, even after white space or in full-width signs."""
    start = accents.normalize("NFKC", cell.lstrip()[:1])
    return f"'{cell}" if start.startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell
