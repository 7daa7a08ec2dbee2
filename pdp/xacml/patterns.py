"""XPath's regular expressions (XML Schema's, plus anchors and lazy quantifiers), run by RE2 in linear time."""

import functools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pdp.xacml import limits
from pdp.xacml.charsets import Ranges, complement, runs, single, unicode_property, union, without, write

_CONTROLS = {"n": "\n", "r": "\r", "t": "\t"}
_QUANTIFIER = re.compile(r"(?:[*+?]|\{[0-9]+(?:,[0-9]*)?\})\??")
_PROPERTY = re.compile(r"\{([A-Za-z0-9-]+)\}")
# XML 1.0, fifth edition: NameStartChar, and what NameChar adds. Each pair of characters is a run.
_NAME_START = (
    "::AZ__az\xc0\xd6\xd8\xf6\xf8\u02ff\u0370\u037d\u037f\u1fff\u200c\u200d\u2070\u218f\u2c00\u2fef"
    "\u3001\ud7ff\uf900\ufdcf\ufdf0\ufffd\U00010000\U000effff"
)
_RUNS = {"s": "\t\n\r\r  ", "i": _NAME_START, "c": _NAME_START + "-.09\xb7\xb7\u0300\u036f\u203f\u2040"}


@dataclass(frozen=True, slots=True)
class Pattern:
    program: Any
    size: int

    def search(self, text: str, budget: limits.Budget) -> bool:
        budget.spend(3 + len(text) * self.size // 200)
        return self.program.search(text.encode()) is not None

    def match(self, text: str) -> object:
        """As in the module `re`, for xmlschema."""
        return self.program.match(text.encode())


@functools.lru_cache(maxsize=512)
def _named(letter: str, name: str) -> Ranges:
    if letter.isupper():
        return complement(_named(letter.lower(), name))
    if letter in _RUNS:
        return runs(_RUNS[letter])
    if letter == "w":
        return complement(unicode_property("P") + unicode_property("Z") + unicode_property("C"))
    return unicode_property(name or "Nd")


def _escape(pattern: str, at: int) -> tuple[Ranges, int]:
    """Read what follows a backslash."""
    letter = pattern[at : at + 1]
    if letter in ("p", "P") and (name := _PROPERTY.match(pattern, at + 1)):
        return _named(letter, name[1]), name.end()
    if letter and letter in "sSiIcCdDwW":
        return _named(letter, ""), at + 1
    if letter.isdigit():
        raise ValueError("back-references are not supported, since they cannot run in linear time")
    if letter in _CONTROLS or (letter and not letter.isalnum()):
        return single(_CONTROLS.get(letter, letter)), at + 1
    raise ValueError(f"\\{letter} is not an escape of XML Schema")


def _member(pattern: str, at: int) -> tuple[Ranges, int]:
    if at >= len(pattern):
        raise ValueError("a [ is never closed")
    if pattern[at] in "[]":
        raise ValueError(f"write \\{pattern[at]} inside a character class")
    return _escape(pattern, at + 1) if pattern[at] == "\\" else (single(pattern[at]), at + 1)


def _class(pattern: str, at: int, depth: int = 0) -> tuple[Ranges, int]:
    """Read what follows a [, subtraction included."""
    negated = pattern.startswith("^", at)
    at += negated
    members: set[tuple[int, int]] = set()
    while not (members and pattern.startswith(("]", "-["), at)):
        member, at = _member(pattern, at)
        if pattern.startswith("-", at) and not pattern.startswith(("-]", "-[", "--["), at):
            last, at = _member(pattern, at + 1)
            ends = member + last
            if [stop - start for start, stop in ends] != [1, 1] or ends[0] > ends[1]:
                raise ValueError("a range must run from one character up to another")
            member = [(ends[0][0], ends[1][1])]
        members.update(member)
    ranges = complement(list(members)) if negated else union(list(members))
    if pattern.startswith("-[", at):
        if depth == 10:
            raise ValueError("character classes nest too deeply")
        removed, at = _class(pattern, at + 2, depth + 1)
        ranges = without(ranges, removed)
    if not pattern.startswith("]", at):
        raise ValueError("a [ is never closed")
    return ranges, at + 1


def translate(pattern: str, whole: bool = False) -> tuple[str, list[Ranges]]:
    """In RE2's syntax; and what each class and escape stands for."""
    translated, at, sets = "", 0, []
    while at < len(pattern):
        character = pattern[at]
        if quantifier := _QUANTIFIER.match(pattern, at):
            piece, at = quantifier[0], quantifier.end()
        elif character in "[\\":
            ranges, at = (_class if character == "[" else _escape)(pattern, at + 1)
            piece = write(ranges)
            sets.append(ranges)
        elif character == "(":
            piece, at = "(?:", at + (3 if pattern.startswith("(?:", at) else 1)
        elif character in "{}]":
            raise ValueError(f"write \\{character} for the character itself")
        elif whole and character in "^$":
            piece, at = "\\" + character, at + 1
        else:
            piece, at = r"[^\n\r]" if character == "." else character, at + 1
        translated += piece
        if len(translated) > limits.TRANSLATED_PATTERN:
            raise ValueError("it is too complex")
    return f"^(?:{translated})$" if whole else translated, sets


@functools.lru_cache(maxsize=64)
def compile_pattern(pattern: str, *, whole: bool = False) -> Pattern:
    """Raises ValueError. As in fn:matches, a pattern is not anchored unless it says so.

    With `whole` it is XML Schema's own: it must match all of the text, and ^ and $ are plain characters.
    """
    with reading(pattern):
        return of_re2(translate(pattern, whole)[0])


@contextmanager
def reading(pattern: str) -> Iterator[None]:
    try:
        if len(pattern) > limits.PATTERN_LENGTH:
            raise ValueError(f"it is longer than {limits.PATTERN_LENGTH:,} characters")
        yield
    except ValueError as error:
        raise ValueError(f"the pattern {pattern[:60]!r} cannot be used: {error}") from None


def of_re2(translated: str) -> Pattern:
    import re2

    options = re2.Options()
    options.log_errors = False
    try:
        program = re2.compile(translated.encode(), options)
    except re2.error as error:
        raise ValueError(error.args[0].decode(errors="replace").partition(":")[0]) from None
    return Pattern(program, program.programsize)
