"""Finds every request that two sides decide differently, and sorts those into a few changes."""

import heapq
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations

from pdp.xpacml.analysis.cast import OWNER, STRANGER
from pdp.xpacml.analysis.changes import RANKS, Change, Outcome, Who
from pdp.xpacml.analysis.diagram import Region, mask_of, values_of
from pdp.xpacml.analysis.limits import Describer
from pdp.xpacml.analysis.meaning import Meaning
from pdp.xpacml.analysis.side import Side, plain_rules
from pdp.xpacml.analysis.space import ITEM, PURPOSE, WHO, Space
from pdp.xpacml.model import Effect

_Outcomes = Mapping[Outcome, Region]

_MOST_EDITED = 40


class Comparison:
    """Everything here raises TooLarge, at which the changes yielded so far still stand.

    Once it is `settled`, those include one of each kind that there is, and so the verdict is known.
    """

    def __init__(self, old: Side, new: Side, since: int, now: int, share: slice = slice(None)) -> None:
        """Only the attributes and actions in `share` are compared."""
        self._space = space = Space((old, new), since, now)
        self._diagram = space.diagram
        self.settled = False
        self._share = space.diagram.where(ITEM, mask_of(range(len(space.items) or 1)[share]))
        focus = _focus(space) & self._share
        self._old, self._new = (Meaning(space, *pair, focus) for pair in zip(space.sides, space.indexes, strict=True))
        self._within = Describer(space).within
        self._depth = {
            variable: space.indexes[-1].membership.get(name, 0).bit_count() for name, variable in space.groups.items()
        }

    def for_everybody(self) -> Iterator[Change]:
        """What the layers above the person leave to them, and take out of their hands."""
        return self._changes(self._standing(self._old), self._standing(self._new), None, {})

    def for_subject(self, subject: str, *, only_their_own: bool = False) -> Iterator[Change]:
        """`only_their_own` leaves out the requests that `for_everybody` covers."""
        told: dict[bool, Region] = {}
        if only_their_own:
            old, new = self._standing(self._old), self._standing(self._new)
            for before, after in permutations(old, 2):
                gain = RANKS[after] > RANKS[before]
                told[gain] = told.get(gain, self._diagram.nothing) | old[before] & new[after]
        return self._changes(self._outcomes(self._old), self._outcomes(self._new), subject, told)

    def _standing(self, meaning: Meaning) -> _Outcomes:
        permit = meaning.overridden | meaning.owned | meaning.offered & meaning.obliged
        theirs = meaning.offered - permit
        return {
            "permit": permit,
            "objection": theirs & meaning.objectable,
            "consent": theirs - meaning.objectable,
            "deny": self._diagram.everything - permit - theirs,
        }

    def _outcomes(self, meaning: Meaning) -> _Outcomes:
        permit, ask = meaning.outcomes()
        return {"permit": permit, "ask": ask, "deny": self._diagram.everything - permit - ask}

    def _changes(
        self, old: _Outcomes, new: _Outcomes, subject: str | None, told: Mapping[bool, Region]
    ) -> Iterator[Change]:
        """One of each kind, then the rest, for the plainest requesters first.

        `told` has where a gain, and where a loss, goes without saying.
        """
        kinds = []
        for before, after in permutations(old, 2):
            known = told.get(RANKS[after] > RANKS[before], self._diagram.nothing)
            kinds.append(self._of_one_kind((self._share & old[before] & new[after]) - known, before, after, subject))
        yield from filter(None, (next(kind, None) for kind in kinds))
        self.settled = True
        yield from heapq.merge(*kinds, key=lambda change: len(change.who.groups))

    def _of_one_kind(self, changed: Region, before: Outcome, after: Outcome, subject: str | None) -> Iterator[Change]:
        """Tell what changes for the plainest requester, strike that off for all who are like them, and go on."""
        space, diagram, untold = self._space, self._diagram, changed
        while untold:
            point = diagram.cheapest(untold, self._cost)
            requester = {variable: point[variable] for variable in (WHO, *space.groups.values())}
            theirs = diagram.fixed(changed, requester)
            who, alike = self._who(point)
            for (context, action, purposes), items in self._parts(theirs, diagram.fixed(untold, requester)).items():
                example = dict(enumerate(diagram.cheapest(context, self._cost)))
                example |= {**requester, ITEM: items[0], PURPOSE: purposes[0]}
                attributes = tuple(space.items[item][1] for item in items)
                request = space.request(list(example.values()), subject or "", attributes)
                named = () if who.owner else self._purposes(purposes, attributes)
                yield Change(subject, who, action, attributes, named, *self._within(context), before, after, request)
            untold -= alike & theirs

    def _cost(self, variable: int, value: int) -> int:
        """Strangers come before names, fewer groups before more, and wider groups before narrower."""
        if variable == WHO:
            return value << 60
        return (value << 40) + (value * self._depth[variable] << 20) if variable in self._depth else min(value, 1)

    def _who(self, point: Sequence[int]) -> tuple[Who, Region]:
        """Who the point's requester is, and all those whom a sentence about them also speaks of."""
        space, diagram, value = self._space, self._diagram, point[WHO]
        persona, just_them = space.personas[value], diagram.where(WHO, 1 << value)
        if value == OWNER:
            return Who(owner=True), just_them
        if persona.identity:
            shifted = space.those(
                WHO, (not persona.act_as and one.act_as == persona.identity for one in space.personas)
            )
            return Who(users=persona.users, identity=persona.identity, act_as=persona.act_as), just_them | shifted
        groups = tuple(name for name, variable in space.groups.items() if point[variable])
        members = diagram.intersection(
            self._old.members(frozenset({name})) & self._new.members(frozenset({name}))
            | space.without_identity & space.stating(name)
            for name in groups
        )
        if value == STRANGER:
            return Who(groups=groups), members - space.owner
        return Who(users=persona.users, groups=groups), members & just_them

    def _parts(self, theirs: Region, untold: Region) -> dict[tuple[Region, str, tuple[int, ...]], list[int]]:
        """The untold items that change alike, by their circumstances, action and purposes."""
        diagram = self._diagram
        parts: dict[tuple[Region, str, tuple[int, ...]], list[int]] = {}
        for rest, items in diagram.branches(theirs, ITEM).items():
            for fresh, fresh_items in diagram.branches(untold, ITEM).items():
                if not (fresh and items & fresh_items):
                    continue
                news = sum(mask for context, mask in diagram.branches(fresh, PURPOSE).items() if context)
                for context, purposes in diagram.branches(rest, PURPOSE).items():
                    for item in values_of(items & fresh_items) if context and purposes & news else ():
                        key = (context, self._space.items[item][0], tuple(values_of(purposes & news)))
                        parts.setdefault(key, []).append(item)
        return dict(sorted(((key, sorted(items)) for key, items in parts.items()), key=lambda part: part[1]))

    def _purposes(self, values: Sequence[int], attributes: Sequence[str]) -> tuple[str, ...]:
        names = tuple(self._space.purposes[value] for value in values)
        others = [name for name in self._space.purposes if name not in names]
        every = not any(
            index.needs.get(index.catalog.current("purpose", other), 0)
            & index.attribute.get(index.catalog.current("attribute", name), 0)
            for index in self._space.indexes
            for other in others
            for name in attributes
        )
        return () if every and (len(names) > 1 or not others) else names


def _focus(space: Space) -> Region:
    """If the sides differ only in a few rules, they can differ only where one of those has a say."""
    old, new = space.sides
    if old.frame() != new.frame():
        return space.diagram.everything
    pairs = zip(old.policies(), new.policies(), strict=True)
    edited = [(after, rule) for before, after in pairs for rule in plain_rules(before) ^ plain_rules(after)]
    if len(edited) > _MOST_EDITED:
        return space.diagram.everything
    meaning = Meaning(space, replace(new, regulation=None, organization=None, subject=None), space.indexes[-1])
    regions = []
    for policy, rule in edited:
        forms = [rule, *[rule.shadow()] * rule.only]
        if meaning.objectable and policy.kind == "SubjectPolicy" and rule.effect in (Effect.PERMIT, Effect.ASK):
            forms.append(rule.voice())
        regions += [meaning.applies(form, policy) for form in forms]
    return space.diagram.union(regions)
