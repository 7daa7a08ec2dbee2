"""What goes wrong with a policy or a request, in its author's words."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

_UNPRINTABLE = re.compile(r"[^ -~]")
_MOST_COMPARED = 2000


@dataclass(frozen=True, slots=True)
class Problem:
    """One mistake in a file.

    `line` is None when the mistake belongs to the whole file. `excerpt` is that line's text, for showing to its author.
    """

    file: str
    line: int | None
    message: str
    hint: str = ""
    excerpt: str = ""

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.message}; {self.hint}" if self.hint else f"{place}: {self.message}"


class PolicyError(ValueError):
    """A policy cannot be loaded. `problems` holds every mistake that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RequestError(ValueError):
    """A request is malformed, or names an attribute or purpose that the catalog lacks."""


def printable(text: str, longest: int) -> str:
    """Shorten somebody's text, and spell out whatever is invisible or could steer a terminal."""
    text = text if len(text) <= longest else text[:longest] + "..."
    return _UNPRINTABLE.sub(lambda found: found[0] if found[0].isprintable() else f"<U+{ord(found[0]):04X}>", text)


def quoted(text: str) -> str:
    """Somebody's word, fit for a message."""
    return f'"{printable(text, 60)}"'


def suggestion(word: str, known: Collection[str]) -> str:
    """A hint that names the known word that was probably meant, or "" when none is close."""
    from difflib import get_close_matches

    folded = {name.casefold(): name for name in known}
    word = word[:100].casefold()
    close = [word] if word in folded else get_close_matches(word, list(folded)[:_MOST_COMPARED], n=1, cutoff=0.7)
    return f"did you mean {quoted(folded[close[0]])}?" if close else ""
