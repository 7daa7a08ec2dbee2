"""One moment for each way in which some time conditions can ever hold together."""

from collections.abc import Collection, Iterator, Sequence
from zoneinfo import ZoneInfo

from pdp.xpacml.analysis.diagram import Budget
from pdp.xpacml.clock import DAY, NEVER, WEEK, midnight, offset_at
from pdp.xpacml.conditions import Hours, Situation, Timed, Valid

# The time zone database lists changes one by one up to 2087 at most. After that they follow the calendar, and any
# forty years hold all fourteen calendars.
_YEARLY_FROM = 3786825600  # 2090-01-01
_EVERY_CALENDAR = 40 * 366 * DAY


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
    zones = {condition.zone for condition in conditions if isinstance(condition, Hours)}
    dates = [condition for condition in conditions if isinstance(condition, Valid)]
    edges = {midnight(valid.first) for valid in dates if valid.first}
    edges |= {midnight(valid.last) + DAY for valid in dates if valid.last}
    for edge in [*sorted(edges), 2 * NEVER]:
        near, past = min(max(start, edge - DAY), end), min(max(start, edge + DAY), end)
        yield from _weeks(zones, start, near, budget)
        if near < past:
            yield near, past
        start = past


def _weeks(zones: Collection[ZoneInfo], start: int, end: int, budget: Budget) -> Iterator[tuple[int, int]]:
    """Hours repeat each week for as long as the zones keep their distances from one another."""
    seen = set()
    end = min(end, max(start, _YEARLY_FROM) + _EVERY_CALENDAR)
    while start < end:
        budget.spend(10 * len(zones))
        spans = [offset_at(zone, start) for zone in zones]
        distances = tuple(offset - spans[0][0] for offset, _ in spans)
        until = min(end, start + WEEK, *(change for _, change in spans))
        if distances not in seen:
            yield start, until
        if until == start + WEEK:
            if len(zones) < 2:
                return
            seen.add(distances)
        start = until
