"""One moment for each way in which some time conditions can ever hold together."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo

from pdp.xpacml.analysis.diagram import Budget
from pdp.xpacml.clock import DAY, NEVER, WEEK, midnight, offset_at
from pdp.xpacml.conditions import Hours, Situation, Timed, Valid

# The time zone database lists changes one by one up to 2087 at most. After that they follow the calendar, and any
# forty years hold all fourteen calendars.
_YEARLY_FROM = 3786825600  # 2090-01-01
_YEAR = 366 * DAY
_EVERY_CALENDAR = 40 * _YEAR


def moments(conditions: Sequence[Timed], start: int, end: int, budget: Budget) -> dict[int, int]:
    """Maps the conditions that hold, as a bit mask, to the first moment from `start` to `end` at which just they do."""
    found: dict[int, int] = {}
    for begins, ends in _telling_spans(conditions, start, end, budget):
        flips = {begins: 0}
        for position, condition in enumerate(conditions):
            now, held = begins, False
            while now < ends:
                budget.spend(2)
                if condition.holds(Situation(now, None, None, frozenset()), False) != held:
                    flips[now] = flips.get(now, 0) | 1 << position
                    held = not held
                now = condition.stands_until(now)
        holding = 0
        for now in sorted(flips):
            holding ^= flips[now]
            found.setdefault(holding, now)
    return found


def _telling_spans(conditions: Sequence[Timed], start: int, end: int, budget: Budget) -> Iterator[tuple[int, int]]:
    """The day on either side of each date that is named, and enough of the time between to show all its weeks."""
    zones = frozenset(condition.zone for condition in conditions if isinstance(condition, Hours))
    dates = [condition for condition in conditions if isinstance(condition, Valid)]
    edges = {midnight(valid.first) for valid in dates if valid.first}
    edges |= {midnight(valid.last) + DAY for valid in dates if valid.last}
    for edge in [*sorted(edges), 2 * NEVER]:
        near, past = min(max(start, edge - DAY), end), min(max(start, edge + DAY), end)
        weeks, steps = _weeks(zones, start, near)
        budget.spend(steps)
        yield from weeks
        if near < past:
            yield near, past
        start = past


@lru_cache(maxsize=256)  # a publication asks the same of every policy
def _weeks(zones: frozenset[ZoneInfo], start: int, end: int) -> tuple[Sequence[tuple[int, int]], int]:
    """Hours repeat each week for as long as the zones keep their distances from one another. With the steps taken."""
    seen, weeks, steps = set(), [], 0
    end = min(end, max(start, _YEARLY_FROM) + _EVERY_CALENDAR)
    while start < end:
        steps += 10 * len(zones)
        spans = [next(span for span in _offsets(zone, start // _YEAR) if start < span[1]) for zone in zones]
        distances = tuple(offset - spans[0][0] for offset, _ in spans)
        until = min([end, *(change for _, change in spans)])
        if distances not in seen:
            weeks.append((start, min(until, start + WEEK)))
        if until >= start + WEEK:
            if len(zones) < 2:
                break
            seen.add(distances)
        start = until
    return weeks, steps


@lru_cache(maxsize=4096)
def _offsets(zone: ZoneInfo, year: int) -> tuple[tuple[int, int], ...]:
    """Each UTC offset of the year, and the moment until which it lasts in that year."""
    ends: list[tuple[int, int]] = []
    now, end = year * _YEAR, min((year + 1) * _YEAR, NEVER)
    while now < end:
        offset, change = offset_at(zone, now)
        now = min(now + WEEK, change, end)
        if ends and ends[-1][0] == offset:
            ends.pop()
        ends.append((offset, now))
    return tuple(ends)
