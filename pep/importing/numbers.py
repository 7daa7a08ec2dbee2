"""A workbook's numbers as text: dates in ISO 8601, codes with their zeros, plus and dashes, the rest as stored."""

import operator
import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel

from pep.importing.cells import SPOILT
from pep.importing.rows import Spoiled, Stored

Style = Callable[[str], str]

NO_RESULT = "holds a formula without its result; open the file in a spreadsheet and save it"
UNREAD = "#VALUE!"
"""Stands for a spoilt cell, so that a bad row which is written out stays bad until it is mended."""

# ECMA-376 part 1, 18.8.30: the built-in dates and times of Chinese, Japanese, Korean and Thai editions.
_LOCAL_DATES = frozenset([*range(27, 37), *range(50, 59), *range(71, 82)])
_KEPT_DIGITS = 15
_TOKEN = re.compile(r'(?i:General)|"[^"]*"|\[[^\]]*\]|[\\_*].|.')
_CONDITION = re.compile(r"\[(<=|>=|<|>|=)([0-9]{1,20})\]")
_COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_DIGITS = ("0", "#")


def style(format_id: int, code: str | None, epoch: datetime) -> Style:
    """How to write a stored number that has this number format."""
    if code is None and format_id in _LOCAL_DATES:
        return partial(_moment, epoch)
    code = code or BUILTIN_FORMATS.get(format_id, "General")
    if is_timedelta_format(code):
        return _duration
    if is_date_format(code):
        return partial(_moment, epoch)
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":  # noqa: S105
            sections.append([])
        else:
            sections[-1].append("#" if token.lower() == "general" else token)
    return partial(_code, sections) if any(map(_pads, sections)) else plain


def plain(stored: str) -> str:
    if len(stored) <= _KEPT_DIGITS and stored.isdecimal():
        return stored
    number = Decimal(repr(float(stored)))  # the shortest that is the same double: 0.1, not 0.10000000000000001
    if not number.is_finite():
        raise Spoiled("holds a number that is out of range")
    if number != number.to_integral_value():
        return Stored(f"{number:f}")
    text = stored if stored.isdecimal() else str(int(number))
    digits = text.lstrip("-")
    if len(digits) > _KEPT_DIGITS and (text != stored or not digits[_KEPT_DIGITS:].strip("0")):
        raise Spoiled(f"{SPOILT}, which keeps only {_KEPT_DIGITS} digits of a number; enter it as text")
    return text


def iso(moment: datetime | time) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def _moment(epoch: datetime, stored: str) -> str:
    try:
        return iso(from_excel(float(stored), epoch))
    except (OverflowError, ValueError):
        raise Spoiled("is formatted as a date, but holds a number that is none") from None


def _duration(stored: str) -> str:
    seconds = round(timedelta(days=float(stored)).total_seconds())
    sign, seconds = "-" * (seconds < 0), abs(seconds)
    return f"{sign}PT{seconds // 3600}H{seconds // 60 % 60}M{seconds % 60}S"


def _pads(section: list[str]) -> bool:
    """Whether this is the format of a code, such as 00000, 000-0000, "0"# or +0, and not of an amount."""
    places = [place for place, token in enumerate(section) if token in _DIGITS]
    if not places or {".", ",", "%", "E", "e", "?"}.intersection(section):
        return False
    before = "".join(token for token in section[: places[0]] if token[0] not in "[_*")
    return any(section[place] == "0" for place in places[:-1]) or re.search(r"[0-9+]", before) is not None


def _code(sections: list[list[str]], stored: str) -> str:
    digits = plain(stored)
    if not digits.isdecimal():
        return digits
    section = next((section for section in sections if _applies(section, int(digits))), [])
    if not _pads(section):
        return digits
    digits = digits.lstrip("0")
    first = min(section.index(token) for token in _DIGITS if token in section)
    parts = []
    for place, token in reversed(list(enumerate(section))):
        if token in _DIGITS:
            part, digits = (digits, "") if place == first else (digits[-1:], digits[:-1])
            parts.append(part or token.strip("#"))
        elif token[0] not in "[_*":  # colors, conditions and padding
            parts.append(token.strip('"').removeprefix("\\"))
    return "".join(reversed(parts)).strip()


def _applies(section: list[str], number: int) -> bool:
    conditions = filter(None, map(_CONDITION.fullmatch, section))
    return all(_COMPARISONS[condition[1]](number, int(condition[2])) for condition in conditions)
