"""Write the bad rows to a file, to be mended and imported again with the same options."""

import csv
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pep.importing.cells import protected
from pep.importing.rows import BadRow

_PROBLEM = "Import problem"


@contextmanager
def writing(path: Path, header: Sequence[str] | None) -> Iterator[Callable[[BadRow], object]]:
    """JSON Lines for JSON, and else CSV with the cause in a last column. Only its owner can read a new file."""
    # Without a byte-order mark, Excel takes CSV to be in the local code page.
    encoding = "utf-8" if header is None else "utf-8-sig"
    with open(path, "w", encoding=encoding, errors="replace", newline="", opener=_private) as file:
        if header is None:
            yield lambda row: file.writelines(" ".join(text.strip().split("\n")) + "\n" for text in row.cells)
            return
        table = csv.writer(file)
        width = len(header) - (header[-1] == _PROBLEM)  # a file of bad rows may have bad rows in its turn
        if any(header):
            table.writerow([*map(protected, header[:width]), _PROBLEM])

        def write(row: BadRow) -> None:
            # In the columns, a note or a row whose values have moved would pass for a person the next time.
            inside, after = (row.cells[:width], ()) if row.fits else ((), row.cells)
            cells = [*inside, *[""] * (width - len(inside)), f"line {row.line}: {row.cause}", *after]
            table.writerow(map(protected, cells))

        yield write


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
