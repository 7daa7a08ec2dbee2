"""Daily counts, added up into as many bars as a page has room for."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from itertools import count

_MOST_BARS = 62
_MOST_LABELS = 3


@dataclass(frozen=True, slots=True)
class Unit:
    """`number` counts periods, so that neighbours differ by one."""

    name: str
    number: Callable[[date], int]
    label: Callable[[int], str]


_UNITS = (
    Unit("Day", date.toordinal, lambda number: date.fromordinal(number).isoformat()),
    Unit(
        "Week from", lambda day: (day.toordinal() - 1) // 7, lambda number: date.fromordinal(7 * number + 1).isoformat()
    ),
    Unit("Month", lambda day: 12 * day.year + day.month - 1, lambda number: f"{number // 12}-{number % 12 + 1:02}"),
    Unit("Year", lambda day: day.year, str),
)


@dataclass(frozen=True, slots=True)
class Plot:
    """`periods` has each one's counts by outcome. `ticks` begin at 0, and `labelled` are places among the periods."""

    unit: str
    periods: dict[str, Counter[str]]
    ticks: range
    labelled: range


def releases(counts: Counter[str]) -> int:
    return counts["released"] + counts["overridden"]


def of(counts: Iterable[tuple[date, str, int]], first: date, last: date) -> Plot:
    """Each count has its day and its outcome. A period in which nothing happened is kept, so that gaps show."""
    unit = next((one for one in _UNITS if one.number(last) - one.number(first) < _MOST_BARS), _UNITS[-1])
    periods = {number: Counter[str]() for number in range(unit.number(first), unit.number(last) + 1)}
    for day, outcome, times in counts:
        periods[unit.number(day)][outcome] += times
    tallest = max(1, *(max(releases(one), one["refused"]) for one in periods.values()))
    step = next(step for power in count() for lead in (1, 2, 5) if 5 * (step := lead * 10**power) >= tallest)
    apart = -(-len(periods) // _MOST_LABELS)
    return Plot(
        unit.name,
        {unit.label(number): one for number, one in periods.items()},
        range(0, tallest + step, step),
        range(apart // 2, len(periods), apart),
    )
