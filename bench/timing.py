"""Timing contenders against each other, on a machine that may be doing other things.

They take turns, round after round, so that a slow spell falls on all of them. A time is the median of the rounds, and a
ratio is the median of the rounds' own ratios. The clock is this process's CPU time. The cycle collector stays on, but
what was loaded beforehand is frozen out of its sight, so that nobody pays for walking a rival's objects.
"""

import gc
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median
from time import process_time
from typing import Any

from bench.rows import WrongAnswer

# Replies are checked and let go this many at a time. Hoarding them would time the allocator and the collector.
_HELD = 50


@dataclass(frozen=True, slots=True)
class Contender:
    """Only `answer` is timed. A case is put in its terms by `ask` beforehand, and `read` makes its reply comparable."""

    ask: Callable[[Any], Any]
    answer: Callable[[Any], Any]
    read: Callable[[Any, Any], object]
    """Takes the case and the reply."""


@dataclass(frozen=True, slots=True)
class Times:
    """Each contender's time in each round."""

    rounds: Mapping[str, Sequence[float]]

    def __getitem__(self, name: str) -> float:
        return median(self.rounds[name])

    def ratio(self, name: str, to: str) -> float:
        return median(one / other for one, other in zip(self.rounds[name], self.rounds[to], strict=True))


Draw = Callable[[], Sequence[tuple[Any, object]]]
"""Gives fresh cases for a round, each with its right answer."""


@contextmanager
def setting_up() -> Iterator[None]:
    """Holds the cycle collector off while a large workload is built, where it would take most of the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def race(heats: Sequence[tuple[Draw, Mapping[str, Contender]]], rounds: int) -> Times:
    """Microseconds for a case, after one round to warm up. Those in one heat get the same cases. Raises WrongAnswer."""
    times: dict[str, list[float]] = {name: [] for _, contenders in heats for name in contenders}
    gc.collect()
    gc.freeze()
    try:
        for _ in range(1 + rounds):
            for draw, contenders in heats:
                cases = draw()
                for name, contender in contenders.items():
                    times[name].append(_lap(name, contender, cases))
    finally:
        gc.unfreeze()
    return Times({name: laps[1:] for name, laps in times.items()})


def _lap(name: str, contender: Contender, cases: Sequence[tuple[Any, object]]) -> float:
    questions = [contender.ask(case) for case, _ in cases]
    gc.collect()
    spent = 0.0
    for first in range(0, len(cases), _HELD):
        batch = questions[first : first + _HELD]
        start = process_time()
        replies = list(map(contender.answer, batch))
        spent += process_time() - start
        for (case, right), reply in zip(cases[first : first + _HELD], replies, strict=True):
            if (given := contender.read(case, reply)) != right:
                raise WrongAnswer(f"{name} answered {given!r}, not {right!r}, to {case!r}")
        del replies
    return spent / len(cases) * 1e6
