"""The data types, and how text and Python values become their values."""

import base64
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from pdp.accents import composed
from pdp.errors import printable, quoted
from pdp.xacml import addresses, hl7, limits, names, temporal
from pdp.xacml.xpath import XPathExpression

WHITESPACE = " \t\r\n"

_INTEGER = re.compile(rf"[+-]?[0-9]{{1,{limits.INTEGER_DIGITS}}}")
_DOUBLE = re.compile(r"[+-]?(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?|[+-]?INF|NaN")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_SPACES = re.compile(f"[{WHITESPACE}]+")


@dataclass(frozen=True, slots=True)
class DataType:
    """`parse` turns text into a hashable value or raises ValueError; `format` turns it back."""

    id: str
    parse: Callable[[str], Any]
    format: Callable[[Any], str] = str


def _parse_boolean(text: str) -> bool:
    if text not in _BOOLEANS:
        raise ValueError("write true or false")
    return _BOOLEANS[text]


def _parse_integer(text: str) -> int:
    if not _INTEGER.fullmatch(text):
        raise ValueError(f"write a whole number of at most {limits.INTEGER_DIGITS:,} digits")
    return int(text)


def _parse_double(text: str) -> float:
    if not _DOUBLE.fullmatch(text):
        raise ValueError("write it like 2.5 or 1E-3")
    return float(text)


def _format_double(number: float) -> str:
    return repr(number).replace("inf", "INF").replace("nan", "NaN")


def canonical_double(number: float) -> str:
    """XML Schema 3.2.5.2: one digit before the point, at least one after it, and an exponent."""
    if not math.isfinite(number):
        return _format_double(number)
    mantissa, _, exponent = f"{Decimal(repr(number)).normalize():E}".partition("E")
    return f"{mantissa}{'' if '.' in mantissa else '.0'}E{int(exponent)}"


def _parse_xpath_expression(text: str) -> XPathExpression:
    raise ValueError("it needs an XPathCategory")


STANDARD = (
    DataType(names.STRING, str),
    DataType(names.BOOLEAN, _parse_boolean, lambda value: "true" if value else "false"),
    DataType(names.INTEGER, _parse_integer),
    DataType(names.DOUBLE, _parse_double, _format_double),
    DataType(names.TIME, temporal.parse_time, temporal.format_time),
    DataType(names.DATE, temporal.parse_date, temporal.format_date),
    DataType(names.DATE_TIME, temporal.parse_date_time, temporal.format_date_time),
    DataType(names.DAY_TIME_DURATION, temporal.parse_day_time, temporal.format_day_time),
    DataType(names.YEAR_MONTH_DURATION, temporal.parse_year_month, temporal.format_year_month),
    DataType(names.ANY_URI, lambda text: _SPACES.sub(" ", text)),
    DataType(names.HEX_BINARY, lambda text: base64.b16decode(text, casefold=True), lambda data: data.hex().upper()),
    DataType(
        names.BASE64_BINARY,
        lambda text: base64.b64decode(_SPACES.sub("", text), validate=True),
        lambda data: base64.b64encode(data).decode(),
    ),
    DataType(names.RFC822_NAME, addresses.parse_rfc822_name),
    DataType(names.X500_NAME, addresses.parse_x500_name),
    DataType(names.IP_ADDRESS, addresses.parse_ip_address),
    DataType(names.DNS_NAME, addresses.parse_dns_name),
    DataType(names.XPATH_EXPRESSION, _parse_xpath_expression, lambda expression: expression.path),
)
STANDARD_IDS = {kind.id for kind in STANDARD}
BY_SHORT_NAME = {names.short(kind.id): kind for kind in STANDARD}

# Earlier versions named the durations after a draft of XQuery, and then in their own namespace.
_EARLIER = {
    prefix + name: BY_SHORT_NAME[name]
    for prefix in ("http://www.w3.org/TR/2002/WD-xquery-operators-20020816#", names.V2 + "data-type:")
    for name in ("dayTimeDuration", "yearMonthDuration")
}

# For each Python type: how to write it, and the data types that it may stand for, the default first.
# Order matters, since a bool is an int and a datetime is a date.
_NATIVE: tuple[tuple[type, Callable[[Any], str] | None, tuple[str, ...]], ...] = (
    (bool, None, (names.BOOLEAN,)),
    (int, str, (names.INTEGER, names.DOUBLE)),
    (float, None, (names.DOUBLE,)),
    (datetime, datetime.isoformat, (names.DATE_TIME,)),
    (addresses.Address, str, (names.STRING, names.RFC822_NAME, names.X500_NAME, names.IP_ADDRESS, names.DNS_NAME)),
    (date, date.isoformat, (names.DATE,)),
    (time, time.isoformat, (names.TIME,)),
    (timedelta, None, (names.DAY_TIME_DURATION,)),
    (bytes, None, (names.BASE64_BINARY, names.HEX_BINARY)),
    (XPathExpression, None, (names.XPATH_EXPRESSION,)),
)


def registry(custom: Iterable[DataType]) -> dict[str, DataType]:
    """A custom type may take the place of one of HL7's."""
    kinds = {kind.id: kind for kind in STANDARD} | _EARLIER
    for kind in custom:
        if kind.id in kinds:
            raise ValueError(f"the data type {kind.id} is already defined")
        kinds[kind.id] = kind
    return {name: DataType(name, parse) for name, parse in hl7.PARSERS.items()} | kinds


def infer(values: Iterable[object]) -> str:
    """The data type of Python values. Integers beside doubles are doubles."""
    found = {
        next((kinds[0] for native, _, kinds in _NATIVE if isinstance(value, native)), names.STRING) for value in values
    }
    if found == {names.INTEGER, names.DOUBLE}:
        return names.DOUBLE
    return found.pop() if len(found) == 1 else names.STRING


def convert(kind: DataType, value: object) -> Any:
    """Turn text, or a fitting Python value, into a value of this type. Raises ValueError."""
    if isinstance(value, str):
        value = composed(value)  # 7.1.1
        if kind.id == names.STRING:
            return value
        try:
            parsed = kind.parse(value.strip(WHITESPACE))
            hash(parsed)
        except Exception as error:  # noqa: BLE001 - a custom parser may raise anything at a stranger's text
            cause = printable(str(error), 200)
            raise ValueError(f"{quoted(value)} is not a valid {names.short(kind.id)}: {cause}") from None
        return parsed
    if kind.id not in STANDARD_IDS:
        return value
    # Hooks are given these as a datetime and as months, so they may give them back so.
    if isinstance(value, datetime) and kind.id in (names.DATE, names.TIME):
        moment = temporal.parse_date_time(value.isoformat()) if not temporal.has_no_zone(value) else value
        return temporal.date_of(moment) if kind.id == names.DATE else temporal.time_of(moment)
    if type(value) is int and kind.id == names.YEAR_MONTH_DURATION:
        return value
    return _from_native(kind, value)


def _from_native(kind: DataType, value: object) -> Any:
    for native, write, kinds in _NATIVE:
        if isinstance(value, native):
            if kind.id in kinds:
                return convert(kind, write(value)) if write else value
            break
    raise ValueError(f"a value of type {type(value).__name__} is not a valid {names.short(kind.id)}")
