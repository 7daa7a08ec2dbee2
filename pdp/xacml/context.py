"""Everything that one decision can see."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from pdp.xacml import datatypes, names, temporal
from pdp.xacml.datatypes import DataType
from pdp.xacml.limits import Budget
from pdp.xacml.requests import Bags, Category, Request
from pdp.xacml.results import Designator, Indeterminate, Place
from pdp.xacml.xpath import Content

Provider = Callable[[Designator, Callable[[Designator], Sequence[Any]]], Iterable[Any]]

_CLOCK: dict[Designator, Callable[[datetime, tzinfo | None], datetime]] = {
    Designator(names.ENVIRONMENT, f"{names.V1}environment:current-{names.short(kind)}", kind): part
    for kind, part in (
        (names.TIME, lambda now, _: temporal.time_of(now)),
        (names.DATE, temporal.today),
        (names.DATE_TIME, lambda now, _: now),
    )
}


@dataclass(frozen=True, slots=True)
class Setup:
    """What a PDP gives to each of its decisions."""

    kinds: Mapping[str, DataType]
    providers: Sequence[Provider]
    permits: Callable[["Context"], bool]
    zone: tzinfo | None


class Context:
    __slots__ = ("applied", "bags", "budget", "categories", "depth", "memo", "now", "request", "setup")

    def __init__(
        self, setup: Setup, request: Request, categories: Sequence[Category], now: datetime, budget: Budget
    ) -> None:
        self.setup = setup
        self.request = request
        self.categories = categories
        self.now = now
        self.budget = budget
        self.depth = 0
        self.applied: list[Place] | None = [] if request.list_policies else None
        self.memo: dict[object, Any] = {}
        self.bags: Bags = {}
        for category in categories:
            self.bags.update(category.bags)

    def content(self, category: str) -> Content | None:
        return next((one.content for one in self.categories if one.id == category), None)

    def whole_request(self) -> Content:
        if self.request.document is None:
            raise Indeterminate("the XPath of XACML 1.0 and 2.0 reads a 2.0 request, and this is not one")
        return self.request.document

    def once(self, key: object, compute: Callable[["Context"], Any]) -> Any:
        """Compute a value at most once in a decision, so that every use of it agrees, in failure too."""
        if key not in self.memo:
            try:
                self.memo[key] = compute(self)
            except Indeterminate as error:
                self.memo[key] = error
        value = self.memo[key]
        if isinstance(value, Indeterminate):
            raise value.with_traceback(None)
        return value

    def find(self, wanted: Designator) -> Sequence[Any]:
        """The request's values, or else the clock's (10.2.5), or else those of the first provider that has any."""
        if bag := self.bags.get(wanted):
            return bag
        if wanted in _CLOCK:
            return [_CLOCK[wanted](self.now, self.setup.zone)]
        if not self.setup.providers:
            return ()
        provided: Sequence[Any] = self.once(wanted, lambda _: self._provide(wanted))
        return provided

    def texts(self, attribute_id: str) -> Iterator[str]:
        provided = {key: bag for key, bag in self.memo.items() if isinstance(key, Designator) and isinstance(bag, list)}
        bags = [(key, bag) for key, bag in self.bags.items() if key[3] is None] + list(provided.items())
        return (self.setup.kinds[key[2]].format(one) for key, bag in bags if key[1] == attribute_id for one in bag)

    def _provide(self, wanted: Designator) -> Sequence[Any]:
        # A provider that asks, however indirectly, for what it is providing finds nothing.
        self.memo[wanted] = ()
        self.budget.spend(10)
        for provider in self.setup.providers:
            try:
                kind = self.setup.kinds[wanted.data_type]
                values = provider(wanted, self.find)
                if isinstance(values, str | bytes):
                    raise TypeError("a provider returns a list of values")
                if bag := [datatypes.convert(kind, value) for value in values]:
                    return bag
            except Exception as error:
                self.budget.spend(0)  # a lookup that ran out of budget abandons the request
                raise hook_failure(f"the provider of {wanted.id}", error) from error
        return ()


def hook_failure(hook: str, error: Exception) -> Indeterminate:
    """The cause goes to the log: it may hold what the requester should not see."""
    logging.getLogger("pdp.xacml").error("%s failed", hook, exc_info=error)
    return Indeterminate(f"{hook} failed")
