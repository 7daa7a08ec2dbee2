"""How a coarser form is derived from its source: the catalog's `by`."""

import math
import re
from collections.abc import Callable
from datetime import datetime
from fractions import Fraction

from pdp.accents import composed

FORMS = "year, month, first:N, last:N or round:N"

_BY = re.compile(r"(year|month)|(first|last|round):([1-9][0-9]{0,11})")
_YEAR_OR_MONTH = re.compile(r"[0-9]{4}(-(0[1-9]|1[0-2]))?")
_DECIMAL = re.compile(r"[+-]?[0-9]{1,100}(\.[0-9]{1,100})?")


def is_derivation(by: str) -> bool:
    return _BY.fullmatch(by) is not None


def derive(by: str, value: object) -> object:
    """The coarser form of a JSON value. The ValueError for one that has none never holds the value."""
    form = _BY.fullmatch(by)
    if form is None:
        raise ValueError(f"`by` must be {FORMS}")
    return None if value is None else _DERIVATIONS[form[1] or form[2]](value, int(form[3] or 0))


def _date(value: object, length: int) -> str:
    text = _text(value)
    if _YEAR_OR_MONTH.fullmatch(text) and len(text) >= length:
        return text[:length]
    try:
        return datetime.fromisoformat(text).isoformat()[:length]
    except ValueError:
        pass  # raising here would chain the library's message, which quotes the value
    raise ValueError("the value is not a date such as 1990-12-31")


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("the value is not text or a whole number")
    return composed(str(value).strip())


def _round(value: object, step: int) -> int:
    match value:
        case str() if _DECIMAL.fullmatch(value.strip()):
            number = Fraction(value)
        case int() | float() if not isinstance(value, bool) and abs(value) < math.inf:
            number = Fraction(value)
        case _:
            raise ValueError("the value is not a number")
    return math.floor(number / step + Fraction(1, 2)) * step


_DERIVATIONS: dict[str, Callable[[object, int], object]] = {
    "year": lambda value, _: _date(value, len("1990")),
    "month": lambda value, _: _date(value, len("1990-12")),
    "first": lambda value, count: _text(value)[:count],
    "last": lambda value, count: _text(value)[-count:],
    "round": _round,
}
