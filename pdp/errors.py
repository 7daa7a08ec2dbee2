"""What goes wrong with a policy or a request, in its author's words."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Problem:
    """One mistake in a file. `line` is None when the mistake belongs to the whole file."""

    file: str
    line: int | None
    message: str
    hint: str = ""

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
