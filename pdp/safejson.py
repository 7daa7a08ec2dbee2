"""The one door for JSON: only what every parser reads alike (RFC 7493), and no message repeats a value."""

import json
import math
import re
from collections.abc import Iterator
from itertools import accumulate

from pdp import encoding
from pdp.errors import RequestError, quoted

MAX_DEPTH = 64
MAX_DIGITS = 1000

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_NOT_BRACKETS = re.compile(rf'(?:{_STRING}|[^"\[\]{{}}]++)++', re.DOTALL)
_TOKEN = re.compile(rf"({_STRING})(\s*+:)?|[\[\]{{}}]|NaN|-?Infinity|-?[0-9][0-9.eE+-]*+", re.DOTALL)
_STEP = {"[": 1, "{": 1, "]": -1, "}": -1}
_SURROGATE = re.compile("[\ud800-\udfff]")
_ESCAPED_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


class JsonError(RequestError):
    """The text is not acceptable JSON."""

    def __init__(self, line: int, column: int | None, cause: str) -> None:
        super().__init__(line, column, cause)
        self.line = line
        self.column = column
        self.cause = cause

    def __str__(self) -> str:
        return f"line {self.line}{'' if self.column is None else f', column {self.column}'}: {self.cause}"


class _Unsafe(Exception):
    """The fast pass met something that `_find_unsafe` will put a place and a name to."""


def to_text(data: bytes | str) -> str:
    """Decode JSON or JSON Lines: UTF-8, or what a byte-order mark says."""
    if isinstance(data, str):
        return data.lstrip("\ufeff")
    try:
        return encoding.decode(data)
    except encoding.Undecodable as error:
        raise JsonError(error.line, None, f"{error.message}; {error.hint}") from None


def parse(data: bytes | str) -> object:
    """Return the value, or raise RequestError. The caller limits the size."""
    text = to_text(data)
    try:
        if text.count("[") + text.count("{") > MAX_DEPTH and _depth(text) > MAX_DEPTH:
            raise _Unsafe
        value = _DECODER.decode(text)
        if _ESCAPED_SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
        elif not text.isascii():
            text.encode()
    except json.JSONDecodeError as error:
        raise JsonError(error.lineno, error.colno, f"not valid JSON: {_reword(error)}") from None
    except (_Unsafe, UnicodeEncodeError):
        position, cause = next(_find_unsafe(text), (0, "not valid JSON"))
        raise JsonError(text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position), cause) from None
    return value


def _depth(text: str) -> int:
    return max(accumulate(map(_STEP.__getitem__, _NOT_BRACKETS.sub("", text))), default=0)


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members = dict(pairs)
    if len(members) != len(pairs):
        raise _Unsafe
    return members


def _float(token: str) -> float:
    number = float(token)
    if not math.isfinite(number):
        raise _Unsafe
    return number


def _integer(token: str) -> int:
    if len(token) > MAX_DIGITS:
        raise _Unsafe
    return int(token)


_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_float=_float, parse_constant=_float, parse_int=_integer)


def _reword(error: json.JSONDecodeError) -> str:
    here = error.doc[error.pos : error.pos + 1]
    if not error.doc.strip():
        return "it is empty"
    if here and here in "“”„‘’'":
        return 'text must be in straight double quotes (")'
    if here == "`":
        return "a Markdown code fence is not allowed"
    if here == "/":
        return "comments are not allowed"
    if here in ("]", "}") and error.doc[: error.pos].rstrip().endswith(","):
        return "a comma has nothing after it"
    if error.msg == "Extra data":
        return "there is more after the value"
    return error.msg[0].lower() + error.msg[1:].removesuffix(" at").removesuffix(" starting")


def _find_unsafe(text: str) -> Iterator[tuple[int, str]]:
    keys: list[set[str]] = []
    for token in _TOKEN.finditer(text):
        if token[0] in ("[", "{"):
            keys.append(set())
            if len(keys) > MAX_DEPTH:
                yield token.start(), f"nested deeper than the limit of {MAX_DEPTH}"
        elif token[0] in ("]", "}"):
            del keys[-1:]
        elif cause := _fault(token, keys[-1] if keys else set()):
            yield token.start(), cause


def _fault(token: re.Match[str], keys: set[str]) -> str | None:
    try:
        value = _DECODER.decode(token[1] or token[0])
    except _Unsafe:
        return "a number is not finite, or is too large"
    except json.JSONDecodeError as error:
        return f"not valid JSON: {_reword(error)}"
    if token[1] and _SURROGATE.search(value):
        return "a string holds half of a surrogate pair, which is no character"
    if token[2]:
        if value in keys:
            return f"the key {quoted(value)} is given twice; keep one"
        keys.add(value)
    return None
