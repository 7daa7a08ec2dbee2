"""Restate a rule's times in another zone. Where the two keep no steady distance, a no grows and a yes shrinks."""

from dataclasses import replace
from datetime import date
from zoneinfo import ZoneInfo

from pdp.xpacml.clock import DAY, offset_at
from pdp.xpacml.conditions import Condition, Hours, Valid
from pdp.xpacml.model import Effect, Rule

_YEARS = 20


def distances(old: ZoneInfo, new: ZoneInfo, now: int) -> tuple[int, int]:
    """The least and the most by which a clock in `new` will be ahead of one in `old`."""
    seen, moment = set(), now
    while moment < now + _YEARS * 366 * DAY:
        (before, one), (after, other) = offset_at(old, moment), offset_at(new, moment)
        seen.add(after - before)
        moment = min(one, other, moment + 9 * DAY)
    return min(seen), max(seen)


def rezoned(rule: Rule, zone: ZoneInfo, least: int, most: int) -> Rule:
    grows = rule.effect in (Effect.DENY, Effect.ASK)
    start, end = (least, most) if grows else (most, least)
    return replace(rule, conditions=tuple(_moved(one, zone, start, end, grows) for one in rule.conditions))


def _moved(condition: Condition, zone: ZoneInfo, start: int, end: int, grows: bool) -> Condition:
    """`start` and `end` are the seconds by which its two edges move."""
    never = Valid(None, date(1970, 1, 1), zone)
    if isinstance(condition, Valid):
        first = _later(condition.first, start // DAY if grows else -(-start // DAY))
        last = _later(condition.last, -(-end // DAY) if grows else end // DAY)
        return never if first and last and first > last else Valid(first, last, zone)
    if not isinstance(condition, Hours):
        return condition
    opens = condition.opens + start
    length = ((condition.closes - condition.opens) % DAY or DAY) + end - start
    if length <= 0:
        return never
    if length >= DAY and grows:  # only a window that opens at midnight can be a whole day long
        touched = range(opens // DAY, (opens + length - 1) // DAY + 1)
        return Hours(0, DAY, frozenset((day + more) % 7 for day in condition.days for more in touched), zone)
    if length == DAY and opens % DAY:
        length -= 60
    days = frozenset((day + opens // DAY) % 7 for day in condition.days)
    return Hours(opens % DAY, (opens + length) % DAY or DAY, days, zone)


def _later(day: date | None, days: int) -> date | None:
    return day and date.fromordinal(min(max(day.toordinal() + days, 1), date.max.toordinal()))
