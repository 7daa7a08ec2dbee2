"""What a function takes and gives. A type is a data type's identifier, or `bag_of` one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from pdp.xacml.names import short

_BAG = "bag of "


def bag_of(data_type: str) -> str:
    return _BAG + data_type


def is_bag(kind: str) -> bool:
    return kind.startswith(_BAG)


def member_of(kind: str) -> str:
    return kind.removeprefix(_BAG)


def spoken(kind: str) -> str:
    name = short(member_of(kind))
    return f"a bag of {name}" if is_bag(kind) else f"{'an' if name[:1] in 'aeiou' else 'a'} {name}"


@dataclass(frozen=True, slots=True)
class Function:
    """`call` gets one Python value for each parameter, then any number of the type `rest`. A bag is a sequence."""

    id: str
    parameters: Sequence[str]
    returns: str
    call: Callable[..., Any]
    rest: str | None = None


@dataclass(frozen=True, slots=True)
class Site:
    """Where a function is used: its first argument if that is a literal, and what XPath and patterns mean there."""

    literal: Any
    namespaces: tuple[tuple[str, str], ...]
    xpath_version: int
    as_balana: bool
    note_pattern: Callable[[str], None]


@dataclass(frozen=True, slots=True)
class Contextual(Function):
    """A function that needs the request. `call` takes a Site, and returns what takes a Context and the arguments."""


class Mistake(ValueError):
    """Something wrong in a policy, before its place is known."""

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.hint = hint


def _repair(given: str, wanted: str) -> str:
    name = short(member_of(wanted))
    if given == bag_of(wanted):
        return f"wrap it in {name}-one-and-only, or use any-of"
    if bag_of(given) == wanted:
        return f"wrap it in {name}-bag"
    return f"change its DataType, or use a function for {short(member_of(given))}"


def check_arguments(function: Function, given: Sequence[str]) -> None:
    if tuple(given) == function.parameters:
        return
    name, count = short(function.id), len(function.parameters)
    if len(given) < count or (len(given) > count and function.rest is None):
        least = "at least " if function.rest else ""
        raise Mistake(
            f"{name} takes {least}{count} argument{'s' * (count != 1)}, not {len(given)}",
            "give it " + ", then ".join(map(spoken, function.parameters)) if count else "remove them",
        )
    for position, kind in enumerate(given):
        wanted = function.parameters[position] if position < count else function.rest or ""
        if kind != wanted:
            message = f"argument {position + 1} of {name} must be {spoken(wanted)}, not {spoken(kind)}"
            raise Mistake(message, _repair(kind, wanted))
