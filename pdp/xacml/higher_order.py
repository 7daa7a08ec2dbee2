"""The functions that apply another function across bags (A.3.12)."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from pdp.xacml import logic
from pdp.xacml.context import Context
from pdp.xacml.functions import F1, F3
from pdp.xacml.names import BOOLEAN, short
from pdp.xacml.signatures import Function, Mistake, bag_of, check_arguments, is_bag, member_of, spoken

Call = Callable[[Sequence[Any]], Any]
Bags = Sequence[Sequence[Any]]
Quantifier = Callable[[Callable[[Any], Any], Any], Any]


def _across(quantifier: Quantifier) -> Callable[[Call, Bags], Any]:
    return lambda call, bags: quantifier(call, itertools.product(*bags))


def _nested(outer: Quantifier, inner: Quantifier) -> Callable[[Call, Bags], Any]:
    return lambda call, bags: outer(lambda first: inner(lambda second: call((first, second)), bags[1]), bags[0])


# How many of the arguments are bags (None: any number), and how the calls are combined.
_FORMS: dict[str, tuple[int | None, Callable[[Call, Bags], Any]]] = {
    "any-of": (1, _across(logic.some)),
    "all-of": (1, _across(logic.every)),
    "any-of-any": (None, _across(logic.some)),
    "all-of-any": (2, _nested(logic.every, logic.some)),
    "any-of-all": (2, _nested(logic.some, logic.every)),
    "all-of-all": (2, _across(logic.every)),
    "map": (1, _across(lambda call, rows: list(map(call, rows)))),
}
IDS = {prefix + name for prefix in (F1, F3) for name in _FORMS}


def result_type(form: str, applied: Function, given: Sequence[str]) -> str:
    name = short(form)
    wanted, bags = _FORMS[name][0], sum(map(is_bag, given))
    if wanted == 2 and (bags, len(given)) != (2, 2):
        raise Mistake(f"{name} takes a Function and two bags", "for one bag, use any-of or all-of")
    if wanted == 1 and bags != 1:
        raise Mistake(f"{name} takes exactly one bag, not {bags}", "give it one bag, or use any-of-any")
    if not given:
        raise Mistake(f"{name} has nothing to apply its Function to", "add the arguments")
    check_arguments(applied, [member_of(kind) for kind in given])
    if is_bag(applied.returns) or (name != "map" and applied.returns != BOOLEAN):
        message = f"{name} cannot apply {short(applied.id)}, which gives {spoken(applied.returns)}"
        raise Mistake(message, f"use a function that gives {'one value' if name == 'map' else 'a boolean'}")
    return bag_of(applied.returns) if name == "map" else BOOLEAN


def bind(form: str, call: Callable[..., Any], given: Sequence[str]) -> Callable[..., Any]:
    """`call` and the result both take the context, then the arguments."""
    combine = _FORMS[short(form)][1]
    are_bags = [is_bag(kind) for kind in given]

    def apply(context: Context, *arguments: Any) -> Any:
        bags = [value if many else (value,) for value, many in zip(arguments, are_bags, strict=True)]
        longest = max((len(value) for bag in bags for value in bag if isinstance(value, str)), default=0)
        context.budget.spend(math.prod(map(len, bags)) * (1 + longest // 256))
        return combine(lambda row: call(context, *row), bags)

    return apply
