"""Dates, times and durations of XML Schema.

A time, date or dateTime is an aware datetime, so Python compares instants as XPath does: a date is its first
moment, and a time falls on XPath's reference day. A yearMonthDuration is a number of months.
"""

import calendar
import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo

# Compares as UTC, the implicit time zone, but remembers that none was written.
_UNWRITTEN = "unspecified"
NO_ZONE = timezone(timedelta(0), _UNWRITTEN)

_DATE = r"(\d{4})-(\d\d)-(\d\d)"
_TIME = r"(\d\d):(\d\d):(\d\d)(?:\.(\d+))?"
_ZONE = r"(Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?"
_DATE_TIME = re.compile(f"{_DATE}T{_TIME}{_ZONE}", re.ASCII)
_DAY_ONLY = re.compile(_DATE + _ZONE, re.ASCII)
_DAY_TIME = re.compile(r"(-)?P(?=.)(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)(?:\.(\d+))?S)?)?", re.ASCII)
_YEAR_MONTH = re.compile(r"(-)?P(?=.)(?:(\d{1,18})Y)?(?:(\d{1,18})M)?", re.ASCII)
_DAY = timedelta(days=1)


def _fields(pattern: re.Pattern[str], text: str, example: str) -> tuple[str, ...]:
    match = pattern.fullmatch(text)
    if not match:
        raise ValueError(f"write it like {example}")
    return match.groups("")


def _zone(text: str) -> tzinfo:
    if len(text) < 2:
        return UTC if text else NO_ZONE
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[4:]))
    return timezone(-offset if text[0] == "-" else offset)


def _microseconds(fraction: str) -> int:
    return int(fraction[:6].ljust(6, "0"))


def parse_date_time(text: str, example: str = "2030-01-31T17:30:00Z") -> datetime:
    *numbers, fraction, zone = _fields(_DATE_TIME, text, example)
    year, month, day, hour, minute, second = map(int, numbers)
    if (hour, minute, second) == (24, 0, 0) and not fraction.strip("0"):
        return datetime(year, month, day, tzinfo=_zone(zone)) + _DAY
    return datetime(year, month, day, hour, minute, second, _microseconds(fraction), _zone(zone))


def parse_date(text: str) -> datetime:
    year, month, day, zone = _fields(_DAY_ONLY, text, "2030-01-31")
    return datetime(int(year), int(month), int(day), tzinfo=_zone(zone))


def parse_time(text: str) -> datetime:
    return time_of(parse_date_time("1972-12-31T" + text, "17:30:00"))


def time_of(moment: datetime) -> datetime:
    return moment.replace(year=1972, month=12, day=31)


def date_of(moment: datetime) -> datetime:
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


def parse_day_time(text: str) -> timedelta:
    sign, *numbers, fraction = _fields(_DAY_TIME, text, "P2DT3H30M")
    days, hours, minutes, seconds = (int(number or 0) for number in numbers)
    length = timedelta(days, seconds, _microseconds(fraction), minutes=minutes, hours=hours)
    return -length if sign else length


def parse_year_month(text: str) -> int:
    sign, years, months = _fields(_YEAR_MONTH, text, "P1Y6M")
    length = int(years or 0) * 12 + int(months or 0)
    if length >= 12 * 10**18:  # it would print with more digits than are read
        raise ValueError("it is too long: the years may have at most 18 digits")
    return -length if sign else length


def has_no_zone(moment: datetime) -> bool:
    return moment.tzname() == _UNWRITTEN


def placed(moment: datetime, zone: tzinfo | None) -> datetime:
    """Give a value that has no zone the offset that `zone` has then. It is still written with none."""
    if zone is None or moment.tzinfo is not NO_ZONE:
        return moment
    return moment.replace(tzinfo=timezone(zone.utcoffset(moment.replace(tzinfo=None)) or timedelta(0), _UNWRITTEN))


def today(now: datetime, zone: tzinfo | None) -> datetime:
    """On a day when the clocks change, its first moment has another offset than `now`."""
    offset = date_of(now).replace(tzinfo=zone or now.tzinfo).utcoffset()
    return date_of(now).replace(tzinfo=timezone(offset or timedelta(0)))


def _format_zone(moment: datetime) -> str:
    if has_no_zone(moment):
        return ""
    return moment.isoformat()[-6:] if moment.utcoffset() else "Z"


def _format_fraction(microseconds: int) -> str:
    return f".{microseconds:06}".rstrip(".0")


def format_time(moment: datetime) -> str:
    return f"{moment:%H:%M:%S}{_format_fraction(moment.microsecond)}{_format_zone(moment)}"


def format_date(moment: datetime) -> str:
    return moment.date().isoformat() + _format_zone(moment)


def format_date_time(moment: datetime) -> str:
    return f"{moment.date().isoformat()}T{format_time(moment)}"


def in_utc(moment: datetime) -> datetime:
    return moment if has_no_zone(moment) else moment.astimezone(UTC)


def _part(number: int, unit: str) -> str:
    return f"{number}{unit}" if number else ""


def format_day_time(duration: timedelta) -> str:
    length = abs(duration)
    minutes, seconds = divmod(length.seconds, 60)
    clock = _part(minutes // 60, "H") + _part(minutes % 60, "M")
    if seconds or length.microseconds or not length:
        clock += f"{seconds}{_format_fraction(length.microseconds)}S"
    return f"{'-' if duration.days < 0 else ''}P{_part(length.days, 'D')}{'T' if clock else ''}{clock}"


def format_year_month(months: int) -> str:
    years, rest = divmod(abs(months), 12)
    return f"{'-' if months < 0 else ''}P{_part(years, 'Y') + _part(rest, 'M') or '0M'}"


def add_months(moment: datetime, months: int) -> datetime:
    """XML Schema, appendix E: a day that the new month lacks becomes its last."""
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    first = moment.replace(year=year, month=month + 1, day=1)
    return first.replace(day=min(moment.day, calendar.monthrange(year, month + 1)[1]))


def time_in_range(moment: datetime, start: datetime, end: datetime) -> bool:
    """A.3.8: the range may cross midnight, and a bound with no zone takes that of the first argument."""
    start, end = (bound.replace(tzinfo=moment.tzinfo) if has_no_zone(bound) else bound for bound in (start, end))
    return (moment - start) % _DAY <= (end - start) % _DAY
