"""Patterns as Balana and Sun's engine match them, and where that differs from the standard."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pdp.errors import Problem
from pdp.xacml import patterns
from pdp.xacml.charsets import Ranges, runs, without, write
from pdp.xacml.java_syntax import LINE_ENDS, NOT_AT_THE_END, Translation, joined
from pdp.xacml.limits import Budget
from pdp.xacml.patterns import Pattern
from pdp.xacml.results import Abandoned

HINT = "if it was written for them, use the dialect wso2"

_CONTROLS = runs("\0\x1f\x85\x85\u2028\u2029")


@dataclass(frozen=True, slots=True)
class JavaPattern:
    """Each part must match, or must not."""

    parts: tuple[tuple[Pattern, bool], ...]
    size: int
    lines_matter: bool
    takes_empty: bool

    def search(self, text: str, budget: Budget) -> bool:
        if self.lines_matter and any(end in text for end in LINE_ENDS):
            raise Abandoned("a pattern has anchors that cannot be matched as Java does in a text of several lines")
        return all(part.search(text, budget) == wanted for part, wanted in self.parts) if text else self.takes_empty


def _reworded(pattern: str) -> str:
    """They turn XML Schema's blocks and subtraction into Java's, by replacing text wherever it stands."""
    return pattern.replace("\\p{Is", "\\p{In").replace("\\P{Is", "\\P{In").replace("-[", "&&[^")


@functools.lru_cache(maxsize=64)
def compile_pattern(pattern: str) -> JavaPattern:
    """Raises ValueError. They put .* at each end that is not ^ or $, with no brackets, and match the whole text."""
    with patterns.reading(pattern):
        if not pattern:
            raise ValueError("it is empty")
        read = Translation(_reworded(".*" * (pattern[0] != "^") + pattern + ".*" * (pattern[-1] != "$")))
        wanted = [*read.ahead, (rf"(?:{joined(read.branches)})\z", True)]
        parts = tuple((patterns.of_re2(f"^{text}"), must) for text, must in wanted)
        empty = all(
            bool(patterns.of_re2(text.replace(NOT_AT_THE_END, write([]))).match("")) == must for text, must in wanted
        )
    return JavaPattern(parts, sum(part.size for part, _ in parts), read.lines_matter, empty)


def difference(pattern: str) -> str | None:
    """How they read a pattern that the standard allows, if otherwise. Control characters are left out of account."""
    try:
        compile_pattern(pattern)
        read = Translation(_reworded(pattern))
    except ValueError:
        return "they would refuse it"
    if _printable(read.sets) != _printable(patterns.translate(pattern)[1]):
        return r"an escape or a class stands for other characters there, as \w and \d do"
    anything = Translation(".*").branches[0][0]
    starts = [branch[:1] for branch in read.branches][pattern[0] != "^" :]
    ends = [branch[-1:] for branch in reversed(read.branches)][pattern[-1] != "$" :]
    if any(start not in (["^"], [anything]) for start in starts) or any(end not in (["$"], [anything]) for end in ends):
        return "they match the whole text, after putting .* before the first alternative and after the last"
    return None


def _printable(sets: list[Ranges]) -> list[Ranges]:
    return [without(ranges, _CONTROLS) for ranges in sets]


def doubts(written: Iterable[tuple[str, str, int | None]]) -> Iterator[Problem]:
    """Given patterns, each with its file and line."""
    for pattern, file, line in written:
        if how := difference(pattern):
            yield Problem(file, line, f"Java's engines read the pattern {pattern[:60]!r} differently: {how}", HINT)
