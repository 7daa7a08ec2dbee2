"""Hours and Valid from current-dateTime alone. XACML knows neither time zones nor weekdays, so both are spelt out."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

from pdp.xacml.names import DATE_TIME, V3
from pdp.xpacml.clock import DAY, EARLIEST, NEVER, WEEK, offset_at
from pdp.xpacml.conditions import DAYS, EVERY_DAY, Hours, Situation, Valid
from pdp.xpacml.export.expressions import TRUE, Expression, Value, Variable, call, every, negation, some
from pdp.xpacml.xacml import mapping

# A zone's changes of UTC offset go on for ever, and are listed for these years only.
FIRST_YEAR, LAST_YEAR = 2000, 2099
_START, _END = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (FIRST_YEAR, LAST_YEAR + 1))

_NOW = Variable("now", call("dateTime-one-and-only", mapping.NOW))
_TEXT = Variable("now in UTC", call("string-from-dateTime", _NOW, since=V3))


def _digits(start: int, count: int = 2) -> Expression:
    return call("integer-from-string", call("string-substring", _TEXT, start, start + count, since=V3), since=V3)


def _weekday() -> Expression:
    """Zeller's congruence, on years that start in March so that a leap day comes last. Monday is 0."""
    early = Variable("1 before March", call("integer-divide", call("integer-subtract", 14, _digits(5)), 12))
    year = Variable("year from March", call("integer-subtract", _digits(0, 4), early))
    month = call("integer-subtract", _sum(_digits(5), _times(12, early)), 2)
    leaps = call("integer-subtract", call("integer-divide", year, 4), call("integer-divide", year, 100))
    days = _sum(_digits(8), call("integer-divide", _times(31, month), 12), year, call("integer-divide", year, 400))
    return call("integer-mod", _sum(days, leaps, 6), 7)


def _sum(*terms: Expression | int) -> Expression:
    return call("integer-add", *terms)


def _times(factor: int, term: Expression) -> Expression:
    return call("integer-multiply", factor, term)


_OF_DAY = Variable("second of the UTC day", _sum(_times(3600, _digits(11)), _times(60, _digits(14)), _digits(17)))
_OF_WEEK = Variable("second of the UTC week", _sum(_times(DAY, _weekday()), _OF_DAY))


def hours(window: Hours) -> Expression:
    days = "" if window.days == EVERY_DAY else "".join(f" {DAYS[day]}" for day in sorted(window.days))
    name = f"Hours {_time(window.opens)} to {_time(window.closes)}{days} in {window.zone}"
    return Variable(name, some(*(every(when, _open(window, offset)) for offset, when in _offsets(window.zone))))


def valid(period: Valid) -> Expression:
    """Setting the clock back over midnight brings a date back, so a period may be several spans."""
    spans: list[tuple[int, int]] = []
    moment = EARLIEST
    while moment < NEVER:
        following = period.stands_until(moment)
        if period.holds(Situation(moment, None, None, frozenset()), False):
            spans.append((spans.pop()[0] if spans and spans[-1][1] == moment else moment, following))
        moment = following
    return Variable(f"Valid {period.first or 'always'} to {period.last or 'always'} in {period.zone}", _during(spans))


def covered(zones: Iterable[ZoneInfo]) -> Expression:
    """Whether `hours` is right, now, for all of these zones."""
    return TRUE if all(map(_is_fixed, zones)) else _during([(_START, _END)])


def _is_fixed(zone: ZoneInfo) -> bool:
    return zone.utcoffset(None) is not None


def _time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def _open(window: Hours, offset: int) -> Expression:
    length = (window.closes - window.opens) % DAY or DAY
    in_hours = call("integer-less-than", call("integer-mod", _sum(_OF_DAY, (offset - window.opens) % DAY), DAY), length)
    if window.days == EVERY_DAY:
        return in_hours
    opened_on = call("integer-mod", call("integer-divide", _sum(_OF_WEEK, (offset - window.opens) % WEEK), DAY), 7)
    return every(in_hours, call("integer-is-in", opened_on, call("integer-bag", *sorted(window.days))))


@lru_cache(maxsize=32)
def _offsets(zone: ZoneInfo) -> tuple[tuple[int, Expression], ...]:
    """Each UTC offset that the zone has, and when. The most frequent is "whenever no other is"."""
    spans: dict[int, list[tuple[int, int]]] = {}
    for offset, start, end in _spans(zone):
        spans.setdefault(offset, []).append((start, end))
    usual = max(spans, key=lambda offset: len(spans[offset]))
    others = {
        offset: Variable(f"{zone} is at {timezone(timedelta(seconds=offset))}", _during(when))
        for offset, when in spans.items()
        if offset != usual
    }
    return ((usual, negation(some(*others.values()))), *others.items())


def _spans(zone: ZoneInfo) -> Iterator[tuple[int, int, int]]:
    start = moment = _START
    while moment < _END:
        offset, change = offset_at(zone, moment)
        moment = min(change, moment + WEEK, _END)
        if moment in (change, _END):
            yield offset, start, moment
            start = moment


def _during(spans: Iterable[tuple[int, int]]) -> Expression:
    return some(
        *(
            every(
                call("dateTime-greater-than-or-equal", _NOW, _moment(start)) if start > EARLIEST else TRUE,
                call("dateTime-less-than", _NOW, _moment(end)) if end < NEVER else TRUE,
            )
            for start, end in spans
        )
    )


def _moment(seconds: int) -> Value:
    return Value(f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}Z", DATE_TIME)
