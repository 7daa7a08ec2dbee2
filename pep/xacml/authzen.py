"""The messages of the AuthZEN Authorization API 1.0, and how a batch runs. Unknown members are ignored."""

import time
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, TypedDict, TypeVar

import msgspec

from pdp.errors import RequestError, printable
from pep.base import wire
from pep.base.errors import InvalidInput, TooLarge

MAX_EVALUATIONS = 1_000
MAX_SECONDS = 10

_T = TypeVar("_T")
_Name = Annotated[str, msgspec.Meta(min_length=1)]
_MEMBERS = ("subject", "action", "resource", "context")
_STOPS_AT = {"execute_all": None, "deny_on_first_deny": False, "permit_on_first_permit": True}


class Entity(msgspec.Struct, frozen=True):
    type: _Name
    id: _Name
    properties: dict[str, Any] | None = None


class Action(msgspec.Struct, frozen=True):
    name: _Name
    properties: dict[str, Any] | None = None


class Evaluation(msgspec.Struct, frozen=True):
    subject: Entity
    action: Action
    resource: Entity
    context: dict[str, Any] | None = None


class Properties(TypedDict):
    name: str
    assignments: dict[str, list[str]]


class Obligation(TypedDict):
    id: str
    type: str
    properties: Properties


class Failure(TypedDict):
    status: int
    message: str


class Context(TypedDict, total=False):
    obligations: list[Obligation]
    advice: list[Obligation]
    reason: str
    unmet_obligations: list[str]
    error: Failure
    valid_until: wire.Time
    denied: str
    ask: bool


class DecisionJson(msgspec.Struct, frozen=True, omit_defaults=True):
    decision: bool
    context: Context = {}


class _Options(msgspec.Struct, frozen=True):
    evaluations_semantic: Literal["execute_all", "deny_on_first_deny", "permit_on_first_permit"] | None = None


class _Item(msgspec.Struct, frozen=True):
    """Its members are checked once the defaults are in, since a default that every item replaces may be anything."""

    subject: Any = None
    action: Any = None
    resource: Any = None
    context: Any = None


class Batch(_Item, frozen=True):
    evaluations: list[_Item] | None = None
    options: _Options | None = None

    def items(self) -> list[dict[str, Any]]:
        """An item's own member replaces the default whole."""
        if len(self.evaluations or ()) > MAX_EVALUATIONS:
            raise TooLarge(f"a batch holds at most {MAX_EVALUATIONS:,} evaluations")
        defaults = _stated(self)
        return [defaults | _stated(item) for item in self.evaluations or ()]

    def run(
        self, decide: Callable[[Evaluation], DecisionJson], clock: Callable[[], float] = time.monotonic
    ) -> list[DecisionJson]:
        """Answer in order, up to and including the item that ends the run. One that fails is a denial."""
        stop = _STOPS_AT[(self.options and self.options.evaluations_semantic) or "execute_all"]
        answers = []
        for answer in _attempts(self.items(), decide, clock):
            answers.append(answer)
            if answer.decision is stop:
                break
        return answers


def read(message: object, shape: type[_T]) -> _T:
    try:
        return msgspec.convert(message, shape)
    except msgspec.ValidationError as error:
        raise RequestError(f"this is not an AuthZEN request: {printable(str(error), 300)}") from None


def failure(status: int, message: str) -> DecisionJson:
    return DecisionJson(False, {"error": {"status": status, "message": message}})


def _stated(item: _Item) -> dict[str, Any]:
    return {name: value for name in _MEMBERS if (value := getattr(item, name)) is not None}


def _attempts(
    items: list[dict[str, Any]], decide: Callable[[Evaluation], DecisionJson], clock: Callable[[], float]
) -> Iterator[DecisionJson]:
    # The engine bounds the work of one evaluation; this bounds their sum.
    deadline = clock() + MAX_SECONDS
    for item in items:
        if clock() > deadline:
            yield failure(503, f"the batch used up its {MAX_SECONDS} seconds before this item; send smaller batches")
            continue
        try:
            yield decide(read(item, Evaluation))
        except (RequestError, InvalidInput) as error:
            yield failure(400, str(error))
