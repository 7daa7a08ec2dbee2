"""Bytes to lines. The whole file is decoded once beforehand, so that a wrong encoding stops an import at its start."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO, TextIO

from pep.importing import codepages
from pep.importing.findings import Findings
from pep.importing.rows import Unreadable

MAX_LINE = 1024 * 1024
TOO_LONG = f"the line is longer than {MAX_LINE:,} characters"

_BLOCK = 256 * 1024
# The mark of UTF-32 LE begins with that of UTF-16 LE.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(file: BinaryIO, encoding: str | None, expected: set[str], findings: Findings) -> TextIO:
    """A byte-order mark decides, then `encoding`, then the content. `expected` are folded names of columns."""
    file.seek(0)
    start = file.read(4096)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    given = _codec(encoding) if encoding else None
    if marked and given and not given.startswith(marked.removesuffix("-sig")):
        findings.remark(f"read as {marked.removesuffix('-sig')}, which its byte-order mark declares, not as {given}")
    named = marked or (_unmarked_utf16(start) if given in (None, "utf-16") else None) or given
    chosen = named or "utf-8"
    if line := _first_undecodable(file, chosen):
        if named:
            hint = "it is damaged here, or mixes encodings" if marked else "name the encoding that it was saved in"
            raise Unreadable(f"is not {named.removesuffix('-sig')} text; {hint}", line)
        chosen = codepages.choose(file, expected, line)
        findings.remark(f"is not UTF-8, and was read as {chosen}; name another encoding if that is wrong")
    elif not chosen.startswith("utf") and not _first_undecodable(file, "utf-8") and _first_undecodable(file, "ascii"):
        raise Unreadable(f"looks like UTF-8, which {chosen} would garble; leave out the encoding")
    file.seek(0)
    return io.TextIOWrapper(file, chosen)


def lines(file: TextIO) -> Iterator[str | None]:
    """Each line from the top, with any line ending as a newline. None stands for a line that is too long."""
    file.seek(0)
    while line := file.readline(MAX_LINE):
        if len(line) < MAX_LINE or line.endswith("\n"):
            yield line.removeprefix("\ufeff")  # files joined end to end keep their marks
            continue
        while line and not line.endswith("\n"):
            line = file.readline(MAX_LINE)
        yield None


def _codec(name: str) -> str:
    try:
        "a".encode(name)  # refuses what is a codec but no encoding of text, such as zip
        codec = codecs.lookup(name).name
    except (LookupError, ValueError):
        raise Unreadable(f"there is no encoding named {name!r}; try one such as utf-8, cp1252 or cp949") from None
    # What people call Latin-1 is nearly always its Windows superset, with the euro sign and curly quotes.
    return codepages.WESTERN if codec == "iso8859-1" else codec


def _unmarked_utf16(start: bytes) -> str | None:
    """In UTF-16 the delimiters and line ends have a zero for every other byte, whatever the script."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 20, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_undecodable(file: BinaryIO, encoding: str) -> int | None:
    """The number of the first line that is not text in this encoding."""
    file.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line, size = 1, _BLOCK
    while True:
        state, block = decoder.getstate(), file.read(size)
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError:
            if len(block) <= 1:
                return line + newlines.decode("", final=True).count("\n")
            decoder.setstate(state)  # go back, and close in on the byte
            file.seek(-len(block), io.SEEK_CUR)
            size = len(block) // 2
            continue
        if not block:
            return None
        line += newlines.decode(text).count("\n")
