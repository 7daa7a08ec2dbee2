"""The decision, for all requests at once: what `decision.py` and `compiled.py` work out for one, as regions."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from pdp.xpacml import table
from pdp.xpacml.analysis.cast import below
from pdp.xpacml.analysis.diagram import Region
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.space import ITEM, PURPOSE, RETENTION, WHO, Space, default_retention
from pdp.xpacml.conditions import Condition
from pdp.xpacml.index import ACTIONS, ALL, NO_LEVEL, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.terms import Retention


@dataclass(frozen=True, slots=True)
class Word:
    """Where one policy refuses, permits and asks, and where one of its Overrides applies.

    `consented` is the part of `permit` that only a Consent gives.
    """

    refuse: Region
    permit: Region
    ask: Region
    override: Region
    consented: Region


class Meaning:
    """Each of `admitted`, `needed`, `cleared`, `lawful` and `offered` is what is left after one more layer.

    `obliged` are the requests for a legal obligation, and `objectable` those under any other basis but consent.
    With a `focus`, no rule applies outside it.
    """

    def __init__(self, space: Space, side: Side, index: Index, focus: Region | None = None) -> None:
        self._focus = space.diagram.everything if focus is None else focus
        self.space, self.side, self._index, self._diagram = space, side, index, space.diagram
        self._acting: dict[str, int] = {}
        self._known_as: dict[str, int] = {}
        self._signed_in: dict[str, int] = {}
        self._in_group: dict[str, int] = {}
        self._was_in_group: dict[str, int] = {}
        self._members: dict[tuple[frozenset[str], bool], Region] = {}
        self._items: dict[tuple[int, int], Region] = {}
        self._applies: dict[Rule, Region] = {}
        self._purposes = [side.catalog.current("purpose", name) for name in space.purposes]

        self.admitted = self._admit()
        self.needed = self.admitted & self._diagram.union(
            self.items(index.needs[name], index.needs[name]) & self._diagram.where(PURPOSE, 1 << value)
            for value, name in enumerate(self._purposes)
            if name in index.needs
        )
        self.cleared = self.needed & self._clearance()
        self.lawful = self.cleared & self.word(side.regulation).permit
        organization = self.word(side.organization)
        self.offered = self.lawful & self.items(*index.supplied) & organization.permit
        self.overridden = self.offered & organization.override
        self.obliged = self._for(index.obliged)
        self.objectable = self._for(index.unconsented & ~index.obliged)
        self.owned = space.owner & self.items(*index.owned)

    def outcomes(self) -> tuple[Region, Region]:
        """What is permitted, and what is asked about."""
        subject = self.side.subject
        if subject is None:
            return self._diagram.nothing, self._diagram.nothing
        word, bits, masks = self.word(subject), subject.owner_bits, self._index.attributes
        withheld = self.items(masks(n for n in bits if not bits[n].read), masks(n for n in bits if not bits[n].write))
        allowed = word.permit | self.obliged
        if self.objectable:
            spoken = self._diagram.union(self.applies(voice, subject) for voice in subject.voices())
            allowed |= self.objectable - spoken - word.refuse
        permitted = self.offered & allowed | self.overridden | self.owned - withheld
        return permitted, (self.offered & word.ask) - permitted

    def word(self, policy: Policy | None) -> Word:
        nothing = self._diagram.nothing
        if policy is None:
            return Word(nothing, self._diagram.everything, nothing, nothing, nothing)
        if policy.kind != "SubjectPolicy":
            permit, deny, override = (
                self._diagram.union(self.applies(rule, policy) for rule in policy.rules if rule.effect is effect)
                for effect in (Effect.PERMIT, Effect.DENY, Effect.OVERRIDE)
            )
            return Word(deny, (permit | override) - deny, nothing, override, nothing)
        refused, permitted, consented, asked = table.weigh(self._parts(policy))
        return Word(refused, permitted | consented, asked, nothing, consented)

    def named(self, policy: Policy) -> Region:
        """Where only the rules that name a user count."""
        personal = policy.kind == "SubjectPolicy"
        return self._diagram.union(self._parts(policy)[table.DENY + table.NAMED :] if personal else ())

    def _parts(self, policy: Policy) -> list[Region]:
        parts: list[list[Region]] = [[] for _ in range(table.PARTS)]
        for rule in policy.with_shadows():
            parts[table.part(rule)].append(self.applies(rule, policy))
        return [self._diagram.union(regions) for regions in parts]

    def applies(self, rule: Rule, policy: Policy) -> Region:
        """For a rule of this side, whatever the other rules and layers say."""
        if rule not in self._applies:
            space, index, denies = self.space, self._index, rule.effect is Effect.DENY
            parts = [self.members(rule.groups, denies)] if rule.groups else []
            parts.append(self.holding(rule.conditions, denies))
            if not denies:
                parts += [self._kept_within(rule.retention), space.passed_within(rule.recipients)]
            if rule.effect is Effect.OVERRIDE:
                parts.append(space.justified)
            if rule.purposes:
                parts.append(self._for(index.purposes(rule)))
            if rule.users or rule.circles:
                parts.append(self._called(rule.users.union(*(policy.circles[name] for name in rule.circles)), denies))
            if rule.requester:
                parts.append(self._diagram.where(WHO, self._signed_in.get(rule.requester, 0)))
            parts.append(self.items(index.attributes(rule.read, with_sources=denies), index.attributes(rule.write)))
            self._applies[rule] = self._diagram.intersection(parts) & self._focus
        return self._applies[rule]

    def holding(self, conditions: Iterable[Condition], doubt: bool = False) -> Region:
        return self._diagram.intersection(self.space.holding(one, self.side.catalog, doubt) for one in conditions)

    def items(self, read: int, write: int) -> Region:
        """From the index's masks."""
        if (masks := (read, write)) not in self._items:
            bits, current = self._index.attribute, self.side.catalog.current
            chosen = (
                masks[ACTIONS[action]] & bits.get(current("attribute", name), 0) for action, name in self.space.items
            )
            self._items[masks] = self.space.those(ITEM, chosen)
        return self._items[masks]

    def members(self, groups: frozenset[str], before_shift: bool = False) -> Region:
        """Whoever is in one of these groups, or in one within it."""
        if (groups, before_shift) not in self._members:
            space, index = self.space, self._index
            mask = union(index.group, {index.catalog.current("group", name) for name in groups} & index.group.keys())
            self._members[groups, before_shift] = self._in_one_of(
                {name for name, within in index.membership.items() if within & mask}, before_shift
            )
            space.budget.spend(len(index.membership) // 4)
        return self._members[groups, before_shift]

    def _for(self, purposes: int) -> Region:
        return self.space.those(PURPOSE, (self._index.purpose.get(name, 0) & purposes for name in self._purposes))

    def _in_one_of(self, groups: set[str], before_shift: bool = False) -> Region:
        space, wearers = self.space, self._was_in_group if before_shift else self._in_group
        stated = self._diagram.union(space.stating(name) for name in space.groups if name in groups)
        return space.without_identity & stated | self._diagram.where(WHO, union(wearers, groups & wearers.keys()))

    def _called(self, names: frozenset[str], by_any_name: bool) -> Region:
        masks = self._known_as if by_any_name else self._acting
        self.space.budget.spend(len(names) // 4)
        return self._diagram.where(WHO, union(masks, names & masks.keys()))

    def _kept_within(self, longest: Retention | None) -> Region:
        space = self.space
        if longest is None:
            return self._diagram.everything
        unstated = space.those(RETENTION, (asked is None for asked in space.retentions))
        implied = space.those(PURPOSE, (longest.allows(default_retention(self.side, name)) for name in space.purposes))
        return space.kept_within(longest) | unstated & implied

    def _clearance(self) -> Region:
        index = self._index
        cleared, placed = self._diagram.nothing, self._diagram.nothing
        if index.cleared[NO_LEVEL][0] == index.attributes(index.attribute):
            return self.items(ALL, ALL)
        for level in range(1, NO_LEVEL):
            held = self._in_one_of({name for name, own in index.group_level.items() if own == level})
            cleared |= (held - placed) & self.items(*index.cleared[level])
            placed |= held
        return cleared | self.items(*index.cleared[NO_LEVEL]) - placed

    def _admit(self) -> Region:
        """The `identity` layer. It also notes the names and the groups that each persona has on this side."""
        identities, current = self.side.identities, partial(self.side.catalog.current, "user")
        hats: dict[str, list[str]] = {}
        for identity in identities.values():
            hats.setdefault(identity.user, []).append(identity.name)
        lower = {name: below(identity, identities) for name, identity in identities.items()}
        admitted: dict[tuple[Condition, ...], int] = {}
        for value, persona in enumerate(self.space.personas):
            if not persona.users or (user := current(persona.users[0])) in identities:
                continue
            bit, name = 1 << value, user
            conditions: tuple[Condition, ...] = ()
            if persona.identity:
                own, act_as = identities.get(current(persona.identity)), persona.act_as and current(persona.act_as)
                if not own or own.user != user or (act_as and act_as != own.name and act_as not in lower[own.name]):
                    continue
                acting = identities[act_as or own.name]
                name, conditions = acting.name, own.conditions + acting.conditions
                _mark(self._in_group, acting.groups, bit)
                _mark(self._was_in_group, acting.groups | own.groups, bit)
            _mark(self._acting, [name], bit)
            _mark(self._signed_in, [user], bit)
            _mark(self._known_as, [user, name, *hats.get(user, ())], bit)
            admitted[conditions] = admitted.get(conditions, 0) | bit
        return self._diagram.union(
            self._diagram.where(WHO, mask) & self.holding(conditions) for conditions, mask in admitted.items()
        )


def _mark(masks: dict[str, int], names: Iterable[str], bit: int) -> None:
    for name in names:
        masks[name] = masks.get(name, 0) | bit
