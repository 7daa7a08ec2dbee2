"""A file that holds one JSON value, or one on each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from pdp import safejson
from pdp.errors import PolicyError, Problem

MAX_BYTES = 256 * 1024 * 1024

_CHUNK = 1024 * 1024
_LINE = re.compile(r"[^\r\n]*+(?:\r\n|\r|\n|\Z)")


@dataclass(frozen=True, slots=True)
class Record:
    """The value that starts on `line`, or else the `problem` with it."""

    line: int
    value: object = None
    problem: Problem | None = None


def read(file: IO[bytes], source: str) -> Iterator[Record]:
    """Blank lines are skipped, and a bad line does not hide the next. Raises PolicyError for the file as a whole."""
    text = _text(file, source)
    lines = ((number, found[0]) for number, found in enumerate(_LINE.finditer(text), 1) if found[0].strip())
    first = next(lines, None)
    if first is None:
        raise PolicyError([Problem(source, None, "is empty")])
    record = _record(*first, source)
    if record.problem and not _has_whole_line(text):
        whole = _record(1, text.replace("\r\n", "\n").replace("\r", "\n"), source)
        yield Record(first[0], whole.value, whole.problem)
        return
    yield record
    for number, line in lines:
        yield _record(number, line, source)


def _text(file: IO[bytes], source: str) -> str:
    data = bytearray()
    while chunk := file.read(_CHUNK):
        data += chunk
        if len(data) > MAX_BYTES:
            raise PolicyError([Problem(source, None, f"is larger than the limit of {MAX_BYTES:,} bytes", "split it")])
    try:
        return safejson.to_text(bytes(data))
    except safejson.JsonError as error:
        raise PolicyError([Problem(source, error.line, error.cause)]) from None


def _has_whole_line(text: str) -> bool:
    """Whether one line ends an object and the next begins one, as never happens inside a single value."""
    return re.search(r"\}[ \t]*+[\r\n]\s*+\{.*\}[ \t]*+(?:[\r\n]|\Z)", text) is not None


def _record(line: int, text: str, source: str) -> Record:
    try:
        return Record(line, safejson.parse(text.rstrip()))
    except safejson.JsonError as error:
        return Record(line, None, Problem(source, line + error.line - 1, f"{error.cause} (column {error.column})"))
