"""The standard's functions on values and bags (A.3), as a table."""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from pdp.accents import composed
from pdp.xacml import addresses, context_functions, datatypes, hl7, limits, logic, names, temporal
from pdp.xacml.context import hook_failure
from pdp.xacml.datatypes import DataType
from pdp.xacml.names import ANY_URI, BOOLEAN, DATE, DATE_TIME, DOUBLE, INTEGER, STRING, TIME, short
from pdp.xacml.results import Abandoned, Indeterminate
from pdp.xacml.signatures import Function, bag_of, is_bag, member_of

F1, F2, F3 = (version + "function:" for version in (names.V1, names.V2, names.V3))

_TOO_BIG = 10**limits.INTEGER_DIGITS
_ORDER = {
    "greater-than": operator.gt,
    "greater-than-or-equal": operator.ge,
    "less-than": operator.lt,
    "less-than-or-equal": operator.le,
}
# XML Schema 1.0 has NaN equal itself, and so do the conformance tests. An integer goes by its digits because
# a requester can choose integers whose hashes collide.
_IDENTITY: dict[str, Callable[[Any], Any]] = {
    DOUBLE: lambda number: "NaN" if math.isnan(number) else number,
    INTEGER: hex,
}


def _only(bag: Sequence[Any]) -> Any:
    if len(bag) != 1:
        raise ValueError(f"the bag holds {len(bag)} values, not one")
    return bag[0]


def _family(prefix: str, kind: str) -> Iterator[Function]:
    """Equality, and the bag and set functions (A.3.1, A.3.10, A.3.11)."""
    bag, key = bag_of(kind), _IDENTITY.get(kind, lambda value: value)

    def members(*bags: Sequence[Any]) -> dict[Any, Any]:
        return {key(value): value for one in bags for value in one}

    def common(first: Sequence[Any], second: Sequence[Any]) -> list[Any]:
        others = members(second)
        return [value for identity, value in members(first).items() if identity in others]

    equal: Callable[[Any, Any], bool] = (lambda a, b: key(a) == key(b)) if kind == DOUBLE else operator.eq
    is_in: Callable[[Any, Any], bool] = (lambda a, b: key(a) in members(b)) if kind == DOUBLE else lambda a, b: a in b
    yield Function(prefix + "-equal", (kind, kind), BOOLEAN, equal)
    yield Function(prefix + "-one-and-only", (bag,), kind, _only)
    yield Function(prefix + "-bag-size", (bag,), INTEGER, len)
    yield Function(prefix + "-is-in", (kind, bag), BOOLEAN, is_in)
    yield Function(prefix + "-bag", (), bag, lambda *values: values, kind)
    yield Function(prefix + "-intersection", (bag, bag), bag, common)
    yield Function(prefix + "-at-least-one-member-of", (bag, bag), BOOLEAN, lambda a, b: bool(common(a, b)))
    yield Function(prefix + "-union", (bag, bag), bag, lambda *bags: list(members(*bags).values()), bag)
    yield Function(prefix + "-subset", (bag, bag), BOOLEAN, lambda a, b: members(a).keys() <= members(b).keys())
    yield Function(prefix + "-set-equals", (bag, bag), BOOLEAN, lambda a, b: members(a).keys() == members(b).keys())


def _families() -> Iterator[Function]:
    prefixes = {
        names.DAY_TIME_DURATION: (F1, F3),
        names.YEAR_MONTH_DURATION: (F1, F3),
        names.IP_ADDRESS: (F2,),
        names.DNS_NAME: (F2,),
        names.XPATH_EXPRESSION: (),
    }
    for kind in datatypes.STANDARD:
        for prefix in prefixes.get(kind.id, (F1,)):
            yield from _family(prefix + short(kind.id), kind.id)
    for ordered in (INTEGER, DOUBLE, STRING, TIME, DATE, DATE_TIME):
        for name, compare in _ORDER.items():
            yield Function(f"{F1}{short(ordered)}-{name}", (ordered, ordered), BOOLEAN, compare)


def _product(*factors: int) -> int:
    product = 1
    for factor in factors:
        product *= factor
        if abs(product) >= _TOO_BIG:
            raise Abandoned(f"integer-multiply made a number of more than {limits.INTEGER_DIGITS:,} digits")
    return product


def _quotient(dividend: int, divisor: int) -> int:
    """Rounds toward zero, as XPath does and Python does not."""
    return abs(dividend) // abs(divisor) * (1 if (dividend < 0) == (divisor < 0) else -1)


def _whole(rounding: Callable[[float], int]) -> Callable[[float], float]:
    return lambda number: float(rounding(number)) if math.isfinite(number) else number


def _arithmetic() -> Iterator[Function]:
    integers, doubles = (INTEGER, INTEGER), (DOUBLE, DOUBLE)
    yield Function(F1 + "integer-add", integers, INTEGER, lambda *terms: sum(terms), INTEGER)
    yield Function(F1 + "integer-subtract", integers, INTEGER, operator.sub)
    yield Function(F1 + "integer-multiply", integers, INTEGER, _product, INTEGER)
    yield Function(F1 + "integer-divide", integers, INTEGER, _quotient)
    yield Function(F1 + "integer-mod", integers, INTEGER, lambda a, b: a - b * _quotient(a, b))
    yield Function(F1 + "integer-abs", (INTEGER,), INTEGER, abs)
    yield Function(F1 + "double-add", doubles, DOUBLE, lambda *terms: functools.reduce(operator.add, terms), DOUBLE)
    yield Function(F1 + "double-subtract", doubles, DOUBLE, operator.sub)
    yield Function(F1 + "double-multiply", doubles, DOUBLE, lambda *factors: math.prod(factors), DOUBLE)
    yield Function(F1 + "double-divide", doubles, DOUBLE, operator.truediv)
    yield Function(F1 + "double-abs", (DOUBLE,), DOUBLE, abs)
    yield Function(F1 + "round", (DOUBLE,), DOUBLE, _whole(round))  # half to even, as 7.5 asks
    yield Function(F1 + "floor", (DOUBLE,), DOUBLE, _whole(math.floor))
    yield Function(F1 + "double-to-integer", (DOUBLE,), INTEGER, int)
    yield Function(F1 + "integer-to-double", (INTEGER,), DOUBLE, float)


def _calendar() -> Iterator[Function]:
    yield Function(F2 + "time-in-range", (TIME, TIME, TIME), BOOLEAN, temporal.time_in_range)
    days, months = names.DAY_TIME_DURATION, names.YEAR_MONTH_DURATION
    for prefix in (F1, F3):
        yield Function(prefix + "dateTime-add-dayTimeDuration", (DATE_TIME, days), DATE_TIME, operator.add)
        yield Function(prefix + "dateTime-subtract-dayTimeDuration", (DATE_TIME, days), DATE_TIME, operator.sub)
        for kind in (DATE, DATE_TIME):
            stem, takes = prefix + short(kind), (kind, months)
            yield Function(stem + "-add-yearMonthDuration", takes, kind, temporal.add_months)
            yield Function(stem + "-subtract-yearMonthDuration", takes, kind, lambda a, b: temporal.add_months(a, -b))


def _concatenate(*parts: str) -> str:
    if sum(map(len, parts)) > limits.STRING_LENGTH:
        raise Abandoned(f"a concatenation made more than {limits.STRING_LENGTH:,} characters")
    return composed("".join(parts))


def _substring(text: str, start: int, stop: int) -> str:
    stop = len(text) if stop == -1 else stop
    if not 0 <= start <= stop <= len(text):
        raise ValueError("the positions are outside the string")
    return text[start:stop]


def _lower(text: str) -> str:
    """Some letters have a composed form only in lower case."""
    return composed(text.lower())


def _strings() -> Iterator[Function]:
    strings = (STRING, STRING)
    yield Function(F3 + "string-equal-ignore-case", strings, BOOLEAN, lambda a, b: _lower(a) == _lower(b))
    yield Function(F1 + "string-normalize-space", (STRING,), STRING, lambda text: text.strip(datatypes.WHITESPACE))
    yield Function(F1 + "string-normalize-to-lower-case", (STRING,), STRING, _lower)
    yield Function(F2 + "string-concatenate", strings, STRING, _concatenate, STRING)
    yield Function(F2 + "uri-string-concatenate", (ANY_URI, STRING), ANY_URI, _concatenate, STRING)
    for kind in (STRING, ANY_URI):
        stem = F3 + short(kind)
        yield Function(stem + "-starts-with", (STRING, kind), BOOLEAN, lambda part, text: text.startswith(part))
        yield Function(stem + "-ends-with", (STRING, kind), BOOLEAN, lambda part, text: text.endswith(part))
        yield Function(stem + "-contains", (STRING, kind), BOOLEAN, lambda part, text: part in text)
        yield Function(stem + "-substring", (kind, INTEGER, INTEGER), STRING, _substring)
    yield Function(F1 + "rfc822Name-match", (STRING, names.RFC822_NAME), BOOLEAN, addresses.rfc822_name_match)
    yield Function(F1 + "x500Name-match", (names.X500_NAME, names.X500_NAME), BOOLEAN, addresses.x500_name_match)


def _from_string(kind: DataType, text: str) -> Any:
    try:
        return datatypes.convert(kind, text)
    except ValueError:
        # The text stays out of the message, because it may be a provider's and not the requester's.
        raise Indeterminate(f"a string is not a valid {short(kind.id)}", names.SYNTAX_ERROR) from None


def _conversions() -> Iterator[Function]:
    canonical: dict[str, Callable[[Any], str]] = {
        DOUBLE: datatypes.canonical_double,
        TIME: lambda moment: temporal.format_time(temporal.in_utc(moment)),
        DATE_TIME: lambda moment: temporal.format_date_time(temporal.in_utc(moment)),
    }
    for name, kind in datatypes.BY_SHORT_NAME.items():
        if kind.id not in (STRING, names.HEX_BINARY, names.BASE64_BINARY, names.XPATH_EXPRESSION):
            yield Function(f"{F3}{name}-from-string", (STRING,), kind.id, functools.partial(_from_string, kind))
            yield Function(f"{F3}string-from-{name}", (kind.id,), STRING, canonical.get(kind.id, kind.format))


def _logical() -> Iterator[Function]:
    """As a higher-order function calls them. An Apply evaluates their arguments lazily instead."""
    yield Function(F1 + "not", (BOOLEAN,), BOOLEAN, operator.not_)
    yield Function(F1 + "and", (), BOOLEAN, lambda *values: all(values), BOOLEAN)
    yield Function(F1 + "or", (), BOOLEAN, lambda *values: any(values), BOOLEAN)
    yield Function(F1 + "n-of", (INTEGER,), BOOLEAN, lambda n, *values: logic.at_least(n, bool, values), BOOLEAN)


_STANDARD = {
    function.id: function
    for group in (_families, _arithmetic, _calendar, _strings, _conversions, _logical, context_functions.table)
    for function in group()
}


def _guarded(function: Function, kinds: Mapping[str, DataType]) -> Function:
    """A custom function may raise anything, and may not return what it promised."""
    unknown = {member_of(kind) for kind in (*function.parameters, function.returns, function.rest) if kind} - set(kinds)
    if unknown:
        raise ValueError(f"the function {function.id} uses the unknown data type {min(unknown)}")
    kind = kinds[member_of(function.returns)]

    def call(*arguments: Any) -> Any:
        try:
            value = function.call(*arguments)
            if is_bag(function.returns):
                return [datatypes.convert(kind, one) for one in value]
            return datatypes.convert(kind, value)
        except Exception as error:
            raise hook_failure(f"the function {function.id}", error) from error

    return Function(function.id, function.parameters, function.returns, call, function.rest)


def registry(custom: Iterable[Function], kinds: Mapping[str, DataType]) -> dict[str, Function]:
    """A custom data type gets its equality, bag and set functions, named after it."""
    functions = dict(_STANDARD)
    for kind in {kind.id for kind in kinds.values()} - datatypes.STANDARD_IDS:
        functions.update((function.id, function) for function in _family(kind, kind))
    for kind in hl7.PARSERS:
        functions.update((one.id, one) for one in _family(f"{hl7.NAMESPACE}:function:{short(kind)}", kind))
    for function in custom:
        if function.id in _STANDARD:
            raise ValueError(f"the function {function.id} is already defined")
        functions[function.id] = _guarded(function, kinds)
    return functions
