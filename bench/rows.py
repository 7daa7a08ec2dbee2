"""What a benchmark reports. A benchmark is a module of this package with `measure() -> Iterable[Row]`."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Row:
    """A line of the table.

    `bars` holds microseconds by contender, and gives the row a panel in the plot. Ours start with "Sayso".
    """

    measure: str
    figure: str
    bars: Mapping[str, float] = field(default_factory=dict)


class WrongAnswer(Exception):
    """A contender's answer is not the right one, so its time means nothing."""


def microseconds(value: float) -> str:
    return f"{value:,.1f} µs" if value < 100 else f"{value:,.0f} µs"
