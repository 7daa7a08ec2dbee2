"""Dates as people type them. Whether the day or the month comes first is a matter of the whole column."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Literal

from babel.dates import get_month_names

from pdp import accents
from pep.importing.rows import Spoiled

Order = Literal["dmy", "mdy"]

_LONGEST = 80
_LANGUAGES = "de fr es pt it nl sv da nb fi pl cs ro hu tr el ru uk id"
_DAY_ZERO = date(1899, 12, 30)
_ISO = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_ISO_TIME = re.compile(rf"{_ISO.pattern}[T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_TIME = re.compile(
    r"(?:,? (?:at )?|t)(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d)?)(?:\.\d+)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d\d?)(?: ?[-/.] ?| )(\d\d?)(?: ?[-/.] ?| )(\d{4}|\d\d)\.?")
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?", r"(?P<month>[^\W\d]{3,})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4}) ?[-/.년年 ] ?(?P<month>\d\d?) ?[-/.월月 ] ?(?P<day>\d\d?) ?[.일日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?:[^\W\d]+\.?,? )?{_DAY}(?: de | of |[-/ ])?{_MONTH}(?: de |,?[-/ ])?{_YEAR}(?: ?г\.)?",
        rf"(?:[^\W\d]+,? )?{_MONTH}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})\.?[-/ ]{_MONTH}[-/ ]{_DAY}",
    )
]


@dataclass(slots=True)
class Dates:
    """One column. Let it `see` every cell before it is asked to `read` one.

    With `latest`, a year of two digits is the last such year up to that one.
    """

    order: Order | None = None
    latest: int | None = None
    _shown: dict[Order, int] = field(default_factory=dict)
    _first_in_doubt: int | None = None
    _has_six_digits: bool = False

    def see(self, text: str, line: int) -> None:
        if _ISO.match(text):
            return
        self._has_six_digits |= len(text) == 6 and text.isdecimal()
        if numeric := _NUMERIC.fullmatch(_split(text)[0]):
            readings = _readings(int(numeric[1]), int(numeric[2]), 2000)
            if len(readings) == 1:
                self._shown.setdefault(next(iter(readings)), line)
            elif len(set(readings.values())) == 2:
                self._first_in_doubt = self._first_in_doubt or line

    def doubt(self) -> tuple[str, int] | None:
        """Why the order cannot be told, and the line that shows it."""
        if self.order is None and len(self._shown) == 2:
            lines = self._shown
            return f"has the day first on line {lines['dmy']} and the month first on line {lines['mdy']}", max(
                lines.values()
            )
        if self.order is None and self._first_in_doubt and not self._shown:
            return "has dates in which the day or the month could be first", self._first_in_doubt
        return None

    def is_day_number(self, text: str) -> bool:
        """What a spreadsheet shows of a date that has lost its format. Beside 311290, 10190 is no such number."""
        return len(text) == 5 and text.isdecimal() and text[0] != "0" and not self._has_six_digits

    def read(self, text: str) -> date | None:
        """A datetime, if it has a time of day. None if it is no date. Raises Spoiled if it could be several."""
        with suppress(ValueError):
            if _ISO.fullmatch(text):
                return date.fromisoformat(text)
            if _ISO_TIME.fullmatch(text):
                return datetime.fromisoformat(text)
            if self.is_day_number(text):
                return _DAY_ZERO + timedelta(days=int(text))
            written, clock = _split(text)
            day = self._day(written)
            return datetime.combine(day, _time(clock)) if day and clock else day
        return None

    def _day(self, text: str) -> date | None:
        if numeric := _NUMERIC.fullmatch(text):
            readings = _readings(int(numeric[1]), int(numeric[2]), self._year(numeric[3]))
            order = self.order or next(iter(self._shown), "dmy")
            if readings and order not in readings:
                raise Spoiled(f"holds a date that is not in the order {order}")
            return readings.get(order)
        for found in filter(None, (form.fullmatch(text) for form in _FORMS)):
            if month := int(found["month"]) if found["month"].isdecimal() else _month(found["month"]):
                return date(self._year(found["year"]), month, int(found["day"]))
        return None

    def _year(self, digits: str) -> int:
        if len(digits) == 4:
            return int(digits)
        if self.latest is None:
            raise Spoiled("holds a year of two digits, whose century cannot be told; export it with all four")
        return self.latest - (self.latest - int(digits)) % 100


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    text = " ".join(accents.normalize("NFKC", text).casefold().split()) if len(text) <= _LONGEST else ""
    clock = _TIME.search(text) if ":" in text else None
    return text[: clock.start()] if clock else text, clock


def _time(clock: re.Match[str]) -> time:
    hour = int(clock["hour"]) % 12 + 12 * (clock["half"] == "p") if clock["half"] else int(clock["hour"])
    zone = "Z" if (clock["zone"] or "").isalpha() else clock["zone"] or ""
    return time.fromisoformat(f"{hour:02}{clock['rest']}{zone}")


def _readings(first: int, second: int, year: int) -> dict[Order, date]:
    readings: dict[Order, date] = {}
    with suppress(ValueError):
        readings["dmy"] = date(year, second, first)
    with suppress(ValueError):
        readings["mdy"] = date(year, first, second)
    return readings


def _month(name: str) -> int | None:
    return _months("en en_GB").get(name) or _months(_LANGUAGES).get(name)


@cache
def _months(languages: str) -> dict[str, int]:
    """Each name and abbreviation that means one month in all of these."""
    meanings = defaultdict(set)
    for language in languages.split():
        for names in (
            get_month_names("wide", "format", language),
            get_month_names("wide", "stand-alone", language),
            get_month_names("abbreviated", "format", language),
        ):
            for month, name in names.items():
                for spelling in (name.casefold().rstrip("."), name.casefold()[:3]):
                    meanings[spelling].add(month)
    return {name: months.pop() for name, months in meanings.items() if len(months) == 1}
