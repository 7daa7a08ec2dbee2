"""What goes into a decision, and what comes out."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from pdp.xacml.names import OK, PROCESSING_ERROR, STRING


@dataclass(frozen=True, slots=True)
class Attribute:
    """A fact in a request. Each value is a Python value, or text in the syntax of `data_type`.

    `category` and `data_type` may be the JSON Profile's short names. With no `data_type`, the values tell it.
    """

    category: str
    id: str
    values: Sequence[Any]
    data_type: str | None = None
    issuer: str | None = None
    include_in_result: bool = False


class Designator(NamedTuple):
    """Names a bag of values. With no issuer, the values of every issuer count."""

    category: str
    id: str
    data_type: str = STRING
    issuer: str | None = None


class Decision(StrEnum):
    PERMIT = "Permit"
    DENY = "Deny"
    NOT_APPLICABLE = "NotApplicable"
    INDETERMINATE = "Indeterminate"


@dataclass(frozen=True, slots=True)
class Status:
    code: str = OK
    message: str = ""
    missing: tuple[Designator, ...] = ()


FINE = Status()


@dataclass(frozen=True, slots=True)
class Assignment:
    """One argument of an obligation or of advice: `value` for Python, `text` as XML writes it."""

    id: str
    data_type: str
    value: Any
    text: str
    category: str | None = None
    issuer: str | None = None


@dataclass(frozen=True, slots=True)
class Directive:
    """An obligation, or a piece of advice."""

    id: str
    assignments: tuple[Assignment, ...] = ()


@dataclass(frozen=True, slots=True)
class Place:
    """A Rule, Policy or PolicySet, and where it is written."""

    kind: str
    id: str
    file: str
    line: int | None
    version: str | None = None

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {self.kind} {self.id}"


@dataclass(frozen=True, slots=True)
class Child:
    """A rule or policy, as a custom algorithm sees it. `parameters` are the combiner parameters that refer to it."""

    place: Place
    parameters: Mapping[str, Any]
    decide: Callable[[], Decision]


@dataclass(frozen=True, slots=True)
class CombiningAlgorithm:
    """`combine` gets the children in order, and the combiner parameters that refer to none of them."""

    id: str
    combine: Callable[[Sequence[Child], Mapping[str, Any]], Decision]


class Result(NamedTuple):
    """One decision. `policies` lists those that applied, if the request asked for that."""

    decision: Decision
    status: Status = FINE
    obligations: tuple[Directive, ...] = ()
    advice: tuple[Directive, ...] = ()
    attributes: tuple[Attribute, ...] = ()
    policies: tuple[Place, ...] | None = None
    resource_id: str | None = None


class Trace(NamedTuple):
    """How one result came about. `values` gives, as text, those of an attribute id that were sent or provided."""

    result: Result
    decided_by: tuple[Place, ...]
    values: Callable[[str], Iterable[str]]


def failed(message: str, code: str = PROCESSING_ERROR) -> Result:
    return Result(Decision.INDETERMINATE, Status(code, message))


class Indeterminate(Exception):
    """An expression or a target has no value. Combining algorithms decide what follows."""

    def __init__(self, message: str, code: str = PROCESSING_ERROR, missing: tuple[Designator, ...] = ()) -> None:
        self.status = Status(code, message, missing)


class Abandoned(Exception):
    """The whole request fails. Were this an Indeterminate, permit-unless-deny would reward whoever hit a limit."""
