"""The ways in which requests differ, one at a time, and which of a policy's rules each kind of request meets.

A rule applies where it fits on every axis, so the axes can be sorted into kinds apart and joined afterwards.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from pdp.xpacml import table
from pdp.xpacml.analysis.diagram import Budget
from pdp.xpacml.analysis.moments import moments
from pdp.xpacml.analysis.space import addresses, retentions
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.clock import NEVER
from pdp.xpacml.conditions import Condition, Network, Place, Situation, Timed, While
from pdp.xpacml.model import Effect, Rule
from pdp.xpacml.publication.succession import Move
from pdp.xpacml.terms import RECIPIENTS, Retention

Rules = tuple[Sequence[Rule], Sequence[Rule]]
"""One policy's, shadows included, as the old folder and the new read them."""


class Sample(NamedTuple):
    """How to speak of a kind of request, and how to keep it from changing sides."""

    words: str = ""
    cure: str = ""


Axis = dict[tuple[int, int], Sample]
"""For each kind of request, the rules that it fits before and after, a bit for each."""


def sort_out(samples: Sequence[Sample], before: Sequence[int], after: Sequence[int]) -> Axis:
    """From the values that each rule fits, as bit masks of their positions in `samples`."""
    kinds = [(1 << len(samples)) - 1] if samples else []
    for mask in {*before, *after}:
        kinds = [part for kind in kinds for part in (kind & mask, kind & ~mask) if part]
    found = {}
    for position in sorted((kind & -kind).bit_length() - 1 for kind in kinds):
        old, new = (bits(mask >> position & 1 for mask in masks) for masks in (before, after))
        found[old, new] = samples[position] if old != new else Sample(samples[position].words)
    return found


def bits(flags: Iterable[object]) -> int:
    return sum([1 << position for position, flag in enumerate(flags) if flag])


def meet(one: Axis, other: Axis, budget: Budget, keep: int = -1) -> Axis:
    """Both at once, for the requests that fit one of the old rules in `keep`."""
    budget.spend(len(one) * len(other))
    found: Axis = {}
    for (old, new), first in one.items():
        for (other_old, other_new), second in other.items():
            if (key := (old & other_old, new & other_new))[0] & keep and key not in found:
                found[key] = Sample(first.words + second.words, first.cure or second.cure)
    return found


def weighed(requests: Axis, parts: Sequence[int], side: int) -> tuple[int, int, int, int]:
    """As `table.weigh`, with a bit for each kind of request. `parts` has that of each rule."""
    of_part = [bits(part == wanted for part in parts) for wanted in range(table.PARTS)]
    return table.weigh([bits(pair[side] & rules for pair in requests) if rules else 0 for rules in of_part])


def kept_for(rules: Rules, before: Retention, after: Retention) -> tuple[int, int]:
    old, new = (bits(not rule.retention or rule.retention.allows(one) for rule in rules[0]) for one in (before, after))
    return old, new


def retention_axis(rules: Rules) -> Axis:
    return {kept_for(rules, asked, asked): Sample() for asked in retentions(rules[0])}


def recipient_axis(rules: Rules) -> Axis:
    fitting = {bits(name in rule.recipients for rule in rules[0]) for name in RECIPIENTS}
    for _ in range(3):  # each round doubles the length of the lists
        fitting |= {one & other for one, other in combinations(fitting, 2)}
    return {(mask, mask): Sample() for mask in sorted(fitting, reverse=True)}


def condition_axes(
    rules: Rules, catalogs: Sequence[Catalog], moved: Mapping[Kind, Sequence[Move]], now: int, budget: Budget
) -> Iterator[Axis]:
    """`moved` has the places and the facts."""
    every = list(dict.fromkeys(one for side in rules for rule in side for one in rule.conditions))

    def axis(counts: Callable[[Condition], bool], values: Iterable[tuple[Situation, Situation, Sample]]) -> Axis:
        found: Axis = {}
        tests = [
            [
                (1 << n, one, rule.effect is Effect.DENY)
                for n, rule in enumerate(side)
                for one in filter(counts, rule.conditions)
            ]
            for side in rules
        ]
        for before, after, sample in values:
            budget.spend(len(tests[0]))
            old, new = _passing(tests[0], before), _passing(tests[1], after)
            found.setdefault((old, new), sample if old != new else Sample())
        return found

    if timed := tuple([one for one in every if isinstance(one, Timed)]):
        zone = Sample(", at some times", f"keep the catalog's timezone at {catalogs[0].timezone}")
        times = (_at(now=moment) for moment in _moments(timed, now))
        yield axis(lambda one: isinstance(one, Timed), ((one, one, zone) for one in times))
    if networks := [one for one in every if isinstance(one, Network)]:
        origins = (Situation(0, address, None, frozenset()) for address in (None, *addresses(networks, budget)))
        yield axis(lambda one: isinstance(one, Network), ((one, one, Sample()) for one in origins))
    if any(isinstance(one, Place) for one in every):
        places = [(_at(), _at(), Sample()), (_at(place="*"), _at(place="*"), Sample())]
        for move in moved["place"]:
            old, new = catalogs[0].current("place", move.old), catalogs[1].current("place", move.new)
            places.append((_at(place=old), _at(place=new), Sample(f", at the place {move.old}", move.cure)))
        yield axis(lambda one: isinstance(one, Place), places)
    if named := {one.fact for one in every if isinstance(one, While)}:
        yield axis(lambda one: isinstance(one, While), _facts(catalogs, moved["fact"], named, budget))


def _passing(tests: Iterable[tuple[int, Condition, bool]], situation: Situation) -> int:
    rules = -1
    for bit, condition, doubt in tests:
        if not condition.holds(situation, doubt):
            rules &= ~bit
    return rules


def _facts(
    catalogs: Sequence[Catalog], moved: Sequence[Move], named: set[str], budget: Budget
) -> Iterator[tuple[Situation, Situation, Sample]]:
    telling = {
        pair: move
        for move in moved
        if named.intersection(pair := (catalogs[0].current("fact", move.old), catalogs[1].current("fact", move.new)))
    }
    budget.spend(2 ** len(telling))
    for size in range(len(telling) + 1):
        for chosen in combinations(telling, size):
            old, new = (Situation(0, None, None, frozenset(pair[side] for pair in chosen)) for side in (0, 1))
            words = "".join(f", while {telling[pair].old}" for pair in chosen)
            yield old, new, Sample(words, max((telling[pair].cure for pair in chosen), default=""))


def _at(now: int = 0, place: str | None = None) -> Situation:
    return Situation(now, None, place, frozenset())


@lru_cache(maxsize=4096)  # many people keep the same hours
def _moments(conditions: tuple[Timed, ...], now: int) -> tuple[int, ...]:
    return tuple(moments(conditions, now, NEVER, Budget()).values())
