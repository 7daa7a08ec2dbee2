"""The syntax of java.util.regex, turned into RE2's. What cannot run in linear time is refused."""

import functools
import re

from pdp.xacml import limits
from pdp.xacml.charsets import Ranges, complement, runs, single, unicode_property, union, without, write

LINE_ENDS = "\n\r\x85\u2028\u2029"

NOT_AT_THE_END = "(?-m:^)"
"""With the flag m, Java's ^ does not match an empty text."""

_DEPTH = 50
_CONTROLS = {"t": "\t", "n": "\n", "r": "\r", "f": "\f", "a": "\a", "e": "\x1b"}
_CLASSES = {
    "d": "09",
    "s": "\t\r  ",
    "w": "09AZ__az",
    "h": "\t\t  \xa0\xa0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000",
    "v": "\n\r\x85\x85\u2028\u2029",
}
_POSIX = {
    "Lower": "az",
    "Upper": "AZ",
    "ASCII": "\0\x7f",
    "Alpha": "AZaz",
    "Digit": "09",
    "Alnum": "09AZaz",
    "Punct": "!/:@[`{~",
    "Graph": "!~",
    "Print": " ~",
    "Blank": "\t\t  ",
    "Cntrl": "\0\x1f\x7f\x7f",
    "XDigit": "09AFaf",
    "Space": "\t\r  ",
}
_CASED = ("Lu", "Ll", "Lt")
_ANCHORS = {"\\A": r"\A", "\\G": r"\A", "\\z": r"\z", "\\b": r"\b", "\\B": r"\B"}
_NOT_LINEAR = "{} are not supported, since they cannot run in linear time"

_QUOTED = re.compile(r"\\Q(.*?)(?:\\E|\Z)|\\.", re.DOTALL)
_COMMENT = re.compile(r"(?:[ \t-\r]|#[^\n\r\x85\u2028\u2029]*)*")
_QUANTIFIER = re.compile(r"[*+?]|\{[0-9]+(?:,[0-9]*)?\}")
_FLAGS = re.compile(r"\?([a-zA-Z]*)(?:-([a-zA-Z]*))?([:)])")
_NAME = re.compile(r"\?<[a-zA-Z][a-zA-Z0-9]*>")
_PROPERTY = re.compile(r"([pP])(?:\{([\w -]+)\}|([A-Z]))")
_PAIR = re.compile(r"u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_NUMBER = re.compile(r"x([0-9a-fA-F]{2})|x\{0*([0-9a-fA-F]{1,5})\}|u([0-9a-fA-F]{4})|0([0-3]?[0-7]{1,2})|c([@-_])")


class Translation:
    """`branches` are the alternatives at the top, each a list of pieces. `sets` has each class and escape.

    `ahead` has the look-aheads that come straight after a first ^, each with whether it must match.
    `lines_matter` says that RE2 may disagree with Java about a text that has line ends.
    """

    def __init__(self, pattern: str) -> None:
        self._text = _QUOTED.sub(_spelt_out, pattern)
        self._at = self._size = 0
        self._flags: frozenset[str] = frozenset()
        self._takes_line_ends = self._anchors_lines = False
        self.sets: list[Ranges] = []
        self.ahead: list[tuple[str, bool]] = []
        self.branches = self._branches(0)
        if self._at < len(self._text):
            raise ValueError("a ) is never opened")
        if self.ahead and len(self.branches) > 1:
            raise ValueError(_NOT_LINEAR.format("look-aheads within alternatives"))
        self.lines_matter = self._takes_line_ends and self._anchors_lines

    def _take(self, wanted: str) -> bool:
        found = self._peek(wanted)
        self._at += len(wanted) * found
        return found

    def _peek(self, *wanted: str) -> bool:
        if "x" in self._flags:
            self._match(_COMMENT)
        return self._text.startswith(wanted, self._at)

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _branches(self, depth: int) -> list[list[str]]:
        if depth > _DEPTH:
            raise ValueError("it is nested too deeply")
        branches: list[list[str]] = [[]]
        while not self._peek(")") and self._at < len(self._text):
            if self._take("|"):
                branches.append([])
            elif depth == 0 and branches == [["^"]] and (self._peek("(?=", "(?!")):
                self._at += 3
                wanted = self._text[self._at - 1] == "="
                self.ahead.append((self._rest_of_group(depth, self._flags), wanted))
            elif atom := self._atom(depth):
                branches[-1].append(self._quantified(atom))
        return branches

    def _quantified(self, atom: str) -> str:
        self._peek()
        if not (quantifier := self._match(_QUANTIFIER)):
            return atom
        if self._take("+"):
            raise ValueError(_NOT_LINEAR.format("possessive quantifiers"))
        self._take("?")  # laziness changes what is captured, and not whether there is a match
        return f"(?:{atom}){quantifier[0]}"

    def _atom(self, depth: int) -> str:
        if self._take("("):
            return self._group(depth)
        if self._peek("*", "+", "?", "{"):
            raise ValueError(f"a {self._text[self._at]} has nothing to repeat")
        for written, anchor in _ANCHORS.items():
            if self._take(written):
                return anchor
        if self._take("^"):
            self._anchors_lines |= "m" in self._flags
            return NOT_AT_THE_END if "m" in self._flags else "^"
        if self._take("$") or self._take("\\Z"):
            self._anchors_lines |= self._at < len(self._text)  # Java's also matches before a last line end
            return "$"
        if self._take("."):
            ends = "" if "s" in self._flags else "\n" if "d" in self._flags else LINE_ENDS
            return self._written(complement([run for end in ends for run in single(end)]))
        recorded = self._peek("[", "\\")
        member = self._class(depth + 1) if self._take("[") else self._member()
        ranges = self._folded(single(member)) if isinstance(member, str) else member
        if recorded:
            self.sets.append(ranges)
        return self._written(ranges)

    def _written(self, ranges: Ranges) -> str:
        self._takes_line_ends |= any(start <= ord(end) < stop for start, stop in ranges for end in LINE_ENDS)
        piece = write(ranges)
        self._size += len(piece)
        if self._size > limits.TRANSLATED_PATTERN:
            raise ValueError("it is too complex")
        return piece

    def _group(self, depth: int) -> str:
        outer = self._flags
        if flags := self._match(_FLAGS):
            if unknown := set(flags[1] + (flags[2] or "")) - set("idmsux"):
                raise ValueError(f"the flag {min(unknown)} is not supported")
            self._flags = (outer | set(flags[1])) - set(flags[2] or "")
            if flags[3] == ")":
                return ""
        elif not self._match(_NAME) and self._peek("?"):
            raise ValueError(_NOT_LINEAR.format("atomic groups, look-behinds, and look-aheads but after a first ^,"))
        return self._rest_of_group(depth, outer)

    def _rest_of_group(self, depth: int, outer: frozenset[str]) -> str:
        inside = joined(self._branches(depth + 1))
        if not self._take(")"):
            raise ValueError("a ( is never closed")
        self._flags = outer
        return f"(?:{inside})"

    def _class(self, depth: int) -> Ranges:
        """What follows a [. Members and nested classes unite, && intersects, and a ^ negates all of it."""
        if depth > _DEPTH:
            raise ValueError("it is nested too deeply")
        negated, first = self._take("^"), True
        parts: list[list[Ranges]] = [[]]
        while first or not self._take("]"):
            first = False
            if self._peek("&&&"):
                raise ValueError("write \\& for the character itself")
            if self._take("&&"):
                parts.append([])
            else:
                parts[-1].append(self._class(depth + 1) if self._take("[") else self._range())
        if not all(parts):
            raise ValueError("a && needs a class on each side")
        united = (union([run for member in part for run in member]) for part in parts)
        ranges = functools.reduce(lambda some, others: without(some, complement(others)), united)
        return complement(ranges) if negated else ranges

    def _range(self) -> Ranges:
        first = self._member()
        if not isinstance(first, str):
            return first
        last = self._member() if not self._peek("-]", "-[") and self._take("-") else first
        if not isinstance(last, str) or last < first:
            raise ValueError("a range must run from one character up to another")
        return self._folded(runs(first + last))

    def _member(self) -> str | Ranges:
        """One character, or what an escape for several stands for."""
        escaped = self._take("\\")
        if self._at == len(self._text):
            raise ValueError("it ends too early")
        if escaped and (named := self._match(_PROPERTY)):
            ranges = _property(named[2] or named[3], "i" in self._flags)
            return complement(ranges) if named[1] == "P" else ranges
        if escaped and (pair := self._match(_PAIR)):
            return bytes.fromhex(pair[1] + pair[2]).decode("utf-16-be")
        if escaped and (number := self._match(_NUMBER)):
            digits = number[1] or number[2] or number[3]
            return chr(int(digits, 16) if digits else int(number[4], 8) if number[4] else ord(number[5]) ^ 64)
        self._at += 1
        character = self._text[self._at - 1]
        return _escape(character) if escaped and character.isascii() and character.isalnum() else character

    def _folded(self, ranges: Ranges) -> Ranges:
        if "i" not in self._flags:
            return ranges
        kin = [
            (point, point + 1)
            for alike in _cases("u" in self._flags)
            if any(start <= point < stop for point in alike for start, stop in ranges)
            for point in alike
        ]
        return union(ranges + kin)


def joined(branches: list[list[str]]) -> str:
    return "|".join(map("".join, branches))


def _spelt_out(found: re.Match[str]) -> str:
    return found[0] if found[1] is None else "".join(rf"\x{{{ord(character):x}}}" for character in found[1])


def _escape(letter: str) -> str | Ranges:
    if letter in _CONTROLS:
        return _CONTROLS[letter]
    if letter.lower() in _CLASSES:
        ranges = runs(_CLASSES[letter.lower()])
        return complement(ranges) if letter.isupper() else ranges
    if letter in "123456789k":
        raise ValueError(_NOT_LINEAR.format("back-references"))
    raise ValueError(f"\\{letter} is not supported")


@functools.lru_cache(maxsize=512)
def _property(name: str, any_case: bool) -> Ranges:
    if name in _POSIX:
        return runs(_POSIX["Alpha" if any_case and name in ("Lower", "Upper") else name])
    if any_case and name in _CASED:
        return union([run for cased in _CASED for run in unicode_property(cased)])
    return unicode_property("Is" + name[2:].replace(" ", "") if name.startswith("In") else name)


@functools.cache
def _cases(unicode: bool) -> list[list[int]]:
    """The characters that are one another in another case. Without the flag u, Java knows only those of ASCII."""
    alike: dict[str, list[int]] = {}
    for point in range(0x1F000 if unicode else 0x80):
        upper = chr(point).upper()
        alike.setdefault((upper if len(upper) == 1 else chr(point)).lower()[0], []).append(point)
    return [points for points in alike.values() if len(points) > 1]
