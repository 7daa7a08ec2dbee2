"""Describes a set of circumstances with the conditions and terms that the policies themselves use."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import permutations

from pdp.xpacml.analysis.changes import Limit
from pdp.xpacml.analysis.diagram import Region
from pdp.xpacml.analysis.space import Space
from pdp.xpacml.conditions import Hours, Network, Place, Valid
from pdp.xpacml.model import Effect
from pdp.xpacml.terms import OURS

_ONE_DAY = timedelta(days=1)


class Describer:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._candidates = list(_candidates(space))
        self._described: dict[Region, tuple[tuple[Limit, ...], bool]] = {}

    def within(self, circumstances: Region) -> tuple[tuple[Limit, ...], bool]:
        """The fewest limits that hem these circumstances in, and whether that still leaves room."""
        if circumstances not in self._described:
            diagram = self._space.diagram
            self._space.budget.spend(len(self._candidates))
            chosen: dict[Limit, Region] = {}
            hull = diagram.everything
            for limit, region in self._candidates:
                if circumstances <= region and not hull <= region:
                    chosen[limit] = region
                    hull &= region
            for limit in list(chosen):
                if diagram.intersection(region for one, region in chosen.items() if one != limit) is hull:
                    del chosen[limit]
            # That the data stays with the organization goes without saying, as it does in a rule.
            chosen.pop(Limit(OURS), None)
            self._described[circumstances] = _tidy(list(chosen)), hull is not circumstances
        return self._described[circumstances]


def _candidates(space: Space) -> Iterator[tuple[Limit, Region]]:
    rules = [rule for side in space.sides for rule in side.rules() if rule.effect is not Effect.DENY]
    doubtful = [one for one in space.conditions if isinstance(one, Network | Place)]
    limits = {Limit(one): space.holding(one, catalog) for one, catalog in space.conditions.items()}
    limits |= {Limit(one, doubt=True): space.holding(one, space.conditions[one], True) for one in doubtful}
    limits[Limit("justified")] = space.justified
    limits |= {Limit(names): space.passed_within(names) for names in dict.fromkeys(rule.recipients for rule in rules)}
    longest = dict.fromkeys(rule.retention for rule in rules if rule.retention)
    limits |= {Limit(retention): space.kept_within(retention) for retention in longest}
    yield from limits.items()
    for limit, region in limits.items():
        yield replace(limit, holds=False), space.diagram.everything - region
    yield Limit("future", holds=False), space.diagram.everything - space.future


def _tidy(limits: Sequence[Limit]) -> tuple[Limit, ...]:
    """From 9 to 20, except from 9 to 18, is from 18 to 20; and likewise for dates."""
    for whole, part in permutations(limits, 2):
        if whole.holds and not part.holds and (rest := _less(whole.what, part.what)):
            return _tidy([Limit(rest) if one is whole else one for one in limits if one is not part])
    return tuple(
        Limit(rest)
        if not one.holds and isinstance(one.what, Valid) and (rest := _less(Valid(None, None, one.what.zone), one.what))
        else one
        for one in limits
    )


def _less(whole: object, part: object) -> Hours | Valid | None:
    """What is left of a span when one of its ends is cut off."""
    if isinstance(whole, Hours) and isinstance(part, Hours) and (whole.zone, whole.days) == (part.zone, part.days):
        if whole.opens == part.opens < part.closes < whole.closes:
            return replace(whole, opens=part.closes)
        if whole.opens < part.opens < part.closes == whole.closes:
            return replace(whole, closes=part.opens)
    if isinstance(whole, Valid) and isinstance(part, Valid) and whole.zone == part.zone:
        first, last = whole.first or date.min, whole.last or date.max
        if part.last and (part.first or date.min) <= first <= part.last < last:
            return replace(whole, first=part.last + _ONE_DAY)
        if part.first and first < part.first <= last <= (part.last or date.max):
            return replace(whole, last=part.first - _ONE_DAY)
    return None
