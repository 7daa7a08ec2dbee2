"""JSON: an object for each person, on a line of its own or in one array. Its keys are the columns."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple, TextIO

from pdp import safejson
from pep.importing.columns import Columns, Layout, fold
from pep.importing.findings import Findings
from pep.importing.rows import BadRow, Contents, Entry, Unreadable
from pep.importing.table import HEADER_WITHIN
from pep.importing.text import MAX_LINE, TOO_LONG, lines

_ADVICE = "write each person as one JSON object, on a line of its own or in one array"
_BLOCK = 64 * 1024
_STRING, _COMMENT = r'"(?:[^"\\]++|\\.)*+"', r"(?>//[^\n]*+|/\*.*?\*/)"
_ASIDES = re.compile(rf"\A(?:[\s\ufeff]++|```[^\n]*+|{_COMMENT})*+", re.DOTALL)
# Up to the next bracket or comma that is not inside a string or a comment.
_NEXT = re.compile(rf'(?:[^"\[\]{{}},/]++|{_STRING}|{_COMMENT}|/(?![/*]))*+([\[\]{{}},])', re.DOTALL)
_LOOSE = re.compile(rf"({_STRING}?)|(NaN)|{_COMMENT}|,(?=(?:\s|{_COMMENT})*+(?:[}}\]]|\Z))", re.DOTALL)
_ABSENT = object()

_Texts = Callable[[TextIO], Iterator[tuple[int, str | None]]]


class _Object(NamedTuple):
    line: int
    members: dict[str, object]
    text: str


def without_asides(text: str) -> str:
    """From the first thing that is no space, code fence or comment."""
    return _ASIDES.sub("", text, count=1)


def read_lines(file: TextIO, columns: Columns, findings: Findings) -> Contents:
    return _read(file, lambda file: enumerate(lines(file), 1), columns, findings)


def read_array(file: TextIO, columns: Columns, findings: Findings) -> Contents:
    """It is gone through once beforehand, so that an array that was cut short stops an import at its start."""
    if not sum(1 for _ in _elements(file)):
        return Contents(lambda _: iter(()), None)
    return _read(file, _elements, columns, findings)


def _read(file: TextIO, texts: _Texts, columns: Columns, findings: Findings) -> Contents:
    """Objects may differ in their keys. The first few stand in for a header, to catch a wrong name early."""
    paths = [name for name in columns.asked_for() if "." in name]
    roots = {fold(path.partition(".")[0]) for path in paths}

    @lru_cache(maxsize=64)
    def lay_out(keys: tuple[str, ...]) -> Layout | str:
        try:
            layout = columns.lay_out(keys, findings)
        except Unreadable as error:
            return str(error)
        for key in keys:
            if fold(key) in roots:
                findings.unmatched.pop(key, None)
        return layout

    def objects() -> Iterator[_Object | BadRow]:
        return (_parsed(line, text, paths) for line, text in texts(file) if text is None or without_asides(text))

    if columns.uses_numbers():
        raise Unreadable("is JSON, whose keys have no order; give names, not column numbers")
    headers = [tuple(one.members) for one in islice(objects(), HEADER_WITHIN) if isinstance(one, _Object)]
    if not headers:
        raise Unreadable(f"is not JSON Lines; {_ADVICE}", 1)
    if not any(map(columns.identifiers, headers)):
        wrapped = len(headers) == 1 and not columns.recognized(headers[0])
        raise Unreadable(f"its one object is no person; {_ADVICE}") if wrapped else columns.no_identifier(headers)
    for keys in headers:
        lay_out(keys)
    _require(columns, {key for keys in headers for key in keys}, objects())
    return Contents(
        lambda _: (one if isinstance(one, BadRow) else _entry(one, lay_out(tuple(one.members))) for one in objects()),
        None,
    )


def _require(columns: Columns, keys: set[str], objects: Iterator[_Object | BadRow]) -> None:
    """A key that was asked for may be rare, but some object must have it."""
    wanted = columns.words()
    complaints = columns.absent(sorted(keys))
    while complaints and (one := next(objects, None)):
        if isinstance(one, _Object) and (new := {key for key in one.members.keys() - keys if fold(key) in wanted}):
            keys |= new
            complaints = columns.absent(sorted(keys))
    if complaints:
        raise Unreadable(complaints[0])


def _elements(file: TextIO) -> Iterator[tuple[int, str]]:
    """The text of each element of an array, and the line on which it starts."""
    file.seek(0)
    text = file.read(MAX_LINE)
    start = at = len(text) - len(without_asides(text)) + 1
    line, depth = 1 + text.count("\n", 0, at), 1
    while depth:
        if not (found := _NEXT.match(text, at)):
            if len(text) - start > MAX_LINE or not (block := file.read(_BLOCK)):
                problem = "a quote or a bracket is not closed from here on, or the array is cut short"
                raise Unreadable(f"{problem}; a person may take up to {MAX_LINE:,} characters", line)
            text, start, at = text[start:] + block, 0, at - start
            continue
        at, depth = found.end(), depth + (found[1] in "[{") - (found[1] in "]}")
        if depth == 0 or (depth == 1 and found[1] == ","):
            element = text[start : at - 1]
            if written := without_asides(element):
                yield line + element.count("\n", 0, len(element) - len(written)), written
            line, start = line + element.count("\n"), at
    if without_asides(text[at:] + file.read(_BLOCK)):
        raise Unreadable(f"there is more after the array; {_ADVICE}", line)


def _parsed(line: int, text: str | None, paths: Sequence[str], *, mend: bool = True) -> _Object | BadRow:
    if text is None:
        return BadRow(line, TOO_LONG)
    try:
        value = safejson.parse(text)
    except safejson.JsonError as error:
        # Python writes NaN for no value, and people leave comments and a comma after the last member.
        if mend and (strict := _LOOSE.sub(lambda found: "null" if found[2] else found[1] or " ", text)) != text:
            return _parsed(line, strict, paths, mend=False)
        return BadRow(line, error.cause, [text])
    if not isinstance(value, dict):
        return BadRow(line, f"this is not an object; {_ADVICE}", [text])
    for path in paths:
        if path not in value and (member := _nested(value, path)) is not _ABSENT:
            value[path] = member
    return _Object(line, value, text)


def _nested(value: object, path: str) -> object:
    """`contact.email` is a member of a member, and `phones.0` the first of a list."""
    for step in path.split("."):
        if isinstance(value, dict):
            alike = (member for key, member in value.items() if fold(key) == fold(step))
            value = value[step] if step in value else next(alike, _ABSENT)
        elif isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            return _ABSENT
    return value


def _entry(one: _Object, layout: Layout | str) -> Entry | BadRow:
    if isinstance(layout, str):
        return BadRow(one.line, layout, [one.text])
    cells = list(one.members.values())
    identifier = cells[layout.identifier]
    if identifier is not None and type(identifier) not in (str, int):
        return BadRow(one.line, "the identifier is neither text nor a whole number", [one.text])
    nested = any(isinstance(cells[place], dict | list) for places, _ in layout.joined for place in places)
    fault = "an object or a list cannot be joined to another column" if nested else None
    said = {column: _word(cells[place]) for place, column in layout.said}
    return Entry(one.line, _word(identifier), layout.values(cells), said, [one.text], fault)


def _word(value: object) -> str:
    return value.strip() if isinstance(value, str) else "" if value is None else json.dumps(value)
