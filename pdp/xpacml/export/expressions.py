"""XACML expressions as values, in the standard's own functions."""

from collections.abc import Iterable
from dataclasses import dataclass

from pdp.xacml import Designator
from pdp.xacml.names import BOOLEAN, INTEGER, STRING, V1, V3, short


@dataclass(frozen=True, slots=True)
class Value:
    text: str
    data_type: str = STRING


@dataclass(frozen=True, slots=True)
class Function:
    id: str


@dataclass(frozen=True, slots=True)
class Apply:
    function: str
    arguments: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Variable:
    """Written once in each Policy that uses it, so its name must tell it from every other."""

    name: str
    definition: "Expression"


Expression = Value | Function | Apply | Variable | Designator

TRUE, FALSE = Value("true", BOOLEAN), Value("false", BOOLEAN)


def call(name: str, *arguments: Expression | str | int, since: str = V1) -> Apply:
    """`since` is the version of XACML that named the function."""
    return Apply(f"{since}function:{name}", tuple(map(_expression, arguments)))


def _expression(given: Expression | str | int) -> Expression:
    if isinstance(given, str):
        return Value(given)
    return Value(str(given), INTEGER) if isinstance(given, int) else given


def every(*tests: Expression) -> Expression:
    return _joined("and", tests, TRUE, FALSE)


def some(*tests: Expression) -> Expression:
    return _joined("or", tests, FALSE, TRUE)


def _joined(name: str, tests: Iterable[Expression], idle: Value, decisive: Value) -> Expression:
    kept = [test for test in tests if test is not idle]
    if any(test is decisive for test in kept):
        return decisive
    return call(name, *kept) if len(kept) > 1 else kept[0] if kept else idle


def negation(test: Expression) -> Expression:
    return FALSE if test is TRUE else TRUE if test is FALSE else call("not", test)


def among(bag: Designator, names: Iterable[str]) -> Expression:
    """Whether the bag holds any of the names."""
    match sorted(names):
        case []:
            return FALSE
        case [name]:
            return call("string-is-in", name, bag)
        case several:
            return call("string-at-least-one-member-of", bag, call("string-bag", *several))


def within(bag: Designator, names: Iterable[str]) -> Expression:
    """Whether the bag holds nothing but the names."""
    return call("string-subset", bag, call("string-bag", *sorted(names)))


def any_of(function: str, constant: str | int, bag: Designator) -> Expression:
    return call("any-of", Function(f"{V1}function:{function}"), constant, bag, since=V3)


def is_true(bag: Designator) -> Expression:
    return call("boolean-is-in", TRUE, bag)


def size(bag: Designator) -> Expression:
    return call(short(bag.data_type) + "-bag-size", bag)


def holds(bag: Designator, count: int) -> Expression:
    return call("integer-equal", size(bag), count)


def absent(bag: Designator) -> Expression:
    return holds(bag, 0)
