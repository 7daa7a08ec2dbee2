"""Hours and Valid from current-dateTime alone. XACML knows neither time zones nor weekdays, so both are spelt out.

Instants are only compared and moved, and never read as text, which each engine writes in a zone of its own choice.
"""

from collections.abc import Collection, Iterable, Iterator
from datetime import UTC, datetime, timedelta, timezone
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

from pdp.xacml.names import DATE_TIME, V2, V3
from pdp.xpacml.clock import DAY, EARLIEST, NEVER, WEEK, offset_at
from pdp.xpacml.conditions import DAYS, EVERY_DAY, Hours, Situation, Valid
from pdp.xpacml.export.expressions import FALSE, TRUE, Expression, Value, Variable, call, every, negation, some
from pdp.xpacml.xacml import mapping

# A zone's changes of UTC offset go on for ever, and are listed for these years only.
FIRST_YEAR, LAST_YEAR = 2000, 2099
_START, _END = (int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) for year in (FIRST_YEAR, LAST_YEAR + 1))

_LAST = int(datetime(9999, 1, 1, tzinfo=UTC).timestamp())
# An engine may work a variable out anew at each use, so these years get a shorter division than all the others.
# Java's calendar is Julian until 1582.
_MONDAYS = {4: datetime(1999, 12, 27, tzinfo=UTC), 6: datetime(1583, 1, 3, tzinfo=UTC)}
_NEAR, _FAR = _MONDAYS
_BASE = 9

_NOW = Variable("now", call("dateTime-one-and-only", mapping.NOW))


def _monday(digits: int) -> int:
    return int(_MONDAYS[digits].timestamp())


def _since(moment: Expression, seconds: int) -> Expression:
    return call("dateTime-greater-than-or-equal", moment, _moment(seconds))


def _one_if(test: Expression) -> Expression:
    return call("boolean-bag-size", call("boolean-intersection", call("boolean-bag", TRUE), call("boolean-bag", test)))


@cache
def _in_first_week(digits: int) -> Expression:
    """Now, moved back by whole weeks into the one that begins on the Monday: a long division, a digit at a time."""
    moment: Expression = _NOW
    for weeks in (_BASE**place for place in reversed(range(digits))):
        marks = (_monday(digits) + count * weeks * WEEK for count in range(1, _BASE))
        digit = call("integer-add", *(_one_if(_since(moment, mark)) for mark in marks if mark < _LAST))
        days = call("string-from-integer", call("integer-multiply", digit, weeks * 7), since=V3)
        length = call("dayTimeDuration-from-string", call("string-concatenate", "P", days, "D", since=V2), since=V3)
        # Balana has the subtraction only under its first name.
        earlier = call("dateTime-subtract-dayTimeDuration", moment, length)
        moment = Variable(f"now, within {weeks} weeks of {_MONDAYS[digits]:%Y-%m-%d}", earlier)
    return moment


def hours(window: Hours) -> Expression:
    days = "" if window.days == EVERY_DAY else "".join(f" {DAYS[day]}" for day in sorted(window.days))
    name = f"Hours {_time(window.opens)} to {_time(window.closes)}{days} in {window.zone}"

    def is_open(digits: int) -> Expression:
        return some(*(every(when, _open(window, offset, digits)) for offset, when in _offsets(window.zone)))

    if not _is_fixed(window.zone):
        return Variable(name, is_open(_NEAR))
    near = _during([(_START, _END)])
    return Variable(name, some(every(near, is_open(_NEAR)), every(negation(near), is_open(_FAR))))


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


def covered(zones: Collection[ZoneInfo]) -> Expression:
    """Whether `hours` is right, now, for all of these zones."""
    if not zones:
        return TRUE
    return _since(_NOW, _monday(_FAR)) if all(map(_is_fixed, zones)) else _during([(_START, _END)])


def _is_fixed(zone: ZoneInfo) -> bool:
    return zone.utcoffset(None) is not None


def _time(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


def _open(window: Hours, offset: int, digits: int) -> Expression:
    length = (window.closes - window.opens) % DAY or DAY
    starts = sorted((day * DAY + window.opens - offset) % WEEK - back for day in window.days for back in (0, WEEK))
    moment, monday = _in_first_week(digits), _monday(digits)
    test: Expression = FALSE
    for start in reversed([start for start in starts if start + length > 0]):
        test = every(_since(moment, monday + start), some(negation(_since(moment, monday + start + length)), test))
    return test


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
