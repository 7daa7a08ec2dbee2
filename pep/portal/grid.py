"""Who can see what, whatever the time and place.

The engine is asked which rules reach each party, on copies of the policies with their conditions taken off. The
conditions are then told in words.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, NamedTuple

from pdp.xpacml import Context, Policies, Request, Requester, SubjectPolicy
from pdp.xpacml.actor import Actor, Directory
from pdp.xpacml.catalog import CONSENT, LEGAL_OBLIGATION, Purpose
from pdp.xpacml.compiled import NO_RULES
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.query import prepare
from pdp.xpacml.terms import OURS
from pep.access.ruling import hats
from pep.portal.language import _, all_of
from pep.portal.phrases import Phrases, named
from pep.portal.ways import MOST_TOLD, Way, by_basis, weighed

State = Literal["yes", "sometimes", "ask", "group", "no", "regulation", "organization"]
"""Most open first. `group`: no rule singles them out, so those for their group decide."""

_STATES: tuple[State, ...] = ("yes", "sometimes", "ask", "group", "no", "regulation", "organization")
_SOMEBODY = "*"  # no policy can name this user


@dataclass(frozen=True, slots=True)
class Party:
    kind: Literal["group", "user", "circle"]
    name: str


OTHERS = Party("group", "")
"""Somebody who is in no group."""


@dataclass(frozen=True, slots=True)
class Cell:
    """`state` is that of the most open purpose, whose `ways` come first. `refusals` are the Denies that can decide."""

    state: State
    ways: tuple[Way, ...] = ()
    refusals: tuple[Rule, ...] = ()
    emergency: bool = False

    @property
    def told(self) -> tuple[Way, ...]:
        return self.ways[:MOST_TOLD]

    @property
    def abridged(self) -> bool:
        return bool(self.ways) and max(len(self.ways), len(self.refusals)) > MOST_TOLD

    @property
    def rules(self) -> tuple[Rule, ...]:
        return (*_once(way.rule for way in self.ways if not way.basis), *self.refusals)


class _Offer(NamedTuple):
    """What the layers above the person's make of a purpose's attributes: `open` at some time, and `sure` at all."""

    open: frozenset[str]
    sure: frozenset[str]
    unlawful: frozenset[str]
    overridden: frozenset[str]


def named_above(policies: Policies) -> set[str] | None:
    """The users whom the organization or the law treats apart. Of a XACML layer, that cannot be known."""
    users = {name for one in policies.identities.values() for name in (one.name, one.user)}
    for layer in filter(None, (policies.organization, policies.regulation)):
        if not isinstance(layer, Policy):
            return None
        users.update(*(rule.users for rule in layer.rules))
    return users


def name_of(party: Party, say: Phrases, *, alone: bool = False) -> str:
    if party == OTHERS:
        return _("anyone whom the organization allows") if alone else _("Anyone else")
    if party.kind == "group":
        labels = say.labels("groups", party.name.split())
        return _("Anyone who is among %(groups)s at once", groups=all_of(labels)) if labels[1:] else labels[0]
    return say.user(party.name) if party.kind == "user" else say.circle(party.name)


def parties(policies: Policies, policy: Policy) -> list[Party]:
    used = {name for rule in policy.rules for name in rule.circles if policy.circles[name]}
    users = {user for rule in policy.rules for user in named(rule)}
    return [
        *(Party("group", name) for name in policies.catalog.groups),
        OTHERS,
        *(Party("circle", name) for name in sorted(used)),
        *(Party("user", name) for name in sorted(users)),
    ]


class Grid:
    """`groups` has those of the users whose groups are known.

    A layer that is XACML has no conditions to take off, and answers as it does `now`.
    """

    def __init__(
        self,
        policies: Policies,
        policy: Policy,
        subject: str,
        now: datetime,
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        self._catalog, self._policy, self._rules = policies.catalog, policy, policy.with_shadows()
        self._groups = groups or {}
        identities = {name: replace(one, conditions=()) for name, one in policies.identities.items()}
        plain = Policies(policies.catalog, policies.organization, policies.regulation, identities, {}, {})
        self._at_most, self._at_least = plain.with_rules(_at_most), plain.with_rules(_at_least)
        self._index = Index(policies.catalog)
        self._directory = Directory(identities, self._index)
        self._request = Request(subject=subject, retention="no-retention", context=Context(time=now))
        self._named_above = named_above(policies)
        self._compiled: dict[tuple[Party, bool], SubjectPolicy] = {}
        self._offers: dict[tuple[object, ...], _Offer] = {}

    def column(self, party: Party, action: str, attributes: Collection[str] | None = None) -> dict[str, Cell]:
        """For all purposes together."""
        found: dict[str, list[Cell]] = {
            name: [] for name in (self._catalog.attributes if attributes is None else attributes)
        }
        for purpose in self._catalog.purposes.values():
            for names, cell in self.cells(party, purpose, action, purpose.needs.intersection(found)):
                for name in names:
                    found[name].append(cell)
        merged: dict[tuple[int, ...], Cell] = {}  # most attributes have the very same cells as some other
        for cells in found.values():
            if (key := tuple(map(id, cells))) not in merged:
                merged[key] = _merged(party, cells)
        return {name: merged[tuple(map(id, cells))] for name, cells in found.items()}

    def cells(
        self, party: Party, purpose: Purpose, action: str, attributes: frozenset[str], group: str | None = None
    ) -> Iterator[tuple[Collection[str], Cell]]:
        """Each with the attributes that it is for, and as often as the party has ways to come.

        `group` is taken to be that of a user whose groups are not known.
        """
        user = party.name if party.kind == "user" else _SOMEBODY
        known = self._known(party, user) or ([] if group is None else [Requester(id=user, groups=group.split())])
        guesses = (Requester(id=user, groups=name.split()) for name in ("", *self._catalog.groups))
        for requester in known or guesses:
            if not attributes:
                return
            asked = replace(self._request, requester=requester, purpose=purpose.name, action=action)
            offer = self._offer(asked, purpose)
            urgent = offer.overridden & attributes if known else frozenset()  # else it is their group's to show
            yield (attributes & offer.unlawful), Cell("regulation")
            yield urgent, Cell("organization", emergency=True)
            yield attributes - offer.open - offer.unlawful - urgent, Cell("organization")
            if not (passed := attributes & offer.open):
                continue
            if (party, bool(known)) not in self._compiled:
                self._compiled[party, bool(known)] = self._at_most.compile(self._about(party, user, known))
            reaching = self._reaching(replace(asked, attributes=tuple(passed)), self._compiled[party, bool(known)])
            alike: dict[tuple[object, ...], list[str]] = {}
            for name, places in reaching.items():
                alike.setdefault((places, name in self._policy.owner_bits, name in offer.sure), []).append(name)
            for first, *others in alike.values():
                rules = self._weighing(purpose, first, [self._rules[place] for place in reaching[first]], bool(known))
                yield (first, *others), _judged(purpose, rules, bool(known), first not in offer.sure)
            attributes = attributes if known else attributes - passed

    def knows(self, party: Party) -> bool:
        """Whether their groups are known."""
        return bool(self._known(party, party.name if party.kind == "user" else _SOMEBODY))

    def _offer(self, asked: Request, purpose: Purpose) -> _Offer:
        """It is the same for all users whom the organization and the law do not tell apart."""
        who = asked.requester
        apart = self._named_above is None or who.id in self._named_above
        key = (apart and who.id, who.identity, tuple(who.groups), purpose.name, asked.action)
        if key not in self._offers:
            asked = replace(asked, attributes=tuple(purpose.needs))
            denied = self._at_most.decide(asked, None).denied
            opened = _refused_by("subject", denied)
            self._offers[key] = _Offer(
                open=opened,
                sure=opened and _refused_by("subject", self._at_least.decide(asked, None).denied),
                unlawful=_refused_by("regulation", denied),
                overridden=frozenset(self._at_most.decide(replace(asked, justification="yes"), NO_RULES).overridden),
            )
        return self._offers[key]

    def _reaching(self, asked: Request, subject: SubjectPolicy) -> dict[str, tuple[int, ...]]:
        """By attribute, the places of the person's rules that apply."""
        query = prepare(asked, self._index)
        actor = self._directory.resolve(asked.requester, query.situation)
        applying = subject.applicable(query, actor, query.wanted, []) if isinstance(actor, Actor) else []
        masks = sorted({int(one.rule.id): one.attributes[query.action] for one in applying}.items())
        return {name: tuple(place for place, mask in masks if mask & bit) for name, bit in query.bits.items()}

    def _weighing(self, purpose: Purpose, attribute: str, rules: list[Rule], groups_known: bool) -> list[Rule]:
        """The rules that reach the party, with the purpose's basis where that has a say."""
        if purpose.basis == LEGAL_OBLIGATION:
            return [by_basis(purpose.basis)]
        spoken = attribute in self._policy.owner_bits or any(one.effect in (Effect.PERMIT, Effect.ASK) for one in rules)
        return rules if purpose.basis == CONSENT or spoken or not groups_known else [*rules, by_basis(purpose.basis)]

    def _known(self, party: Party, user: str) -> list[Requester]:
        """How the party can come. Empty, if their groups are not known."""
        if party.kind == "group":
            return [Requester(id=user, groups=party.name.split())]
        if identity := self._at_most.identities.get(user):
            return [Requester(id=identity.user, identity=user)]
        found = hats(self._at_most, Requester(id=user, groups=tuple(self._groups.get(user, ()))))
        return found if user in self._groups or found[0].identity else []

    def _about(self, party: Party, user: str, known: Sequence[Requester]) -> Policy:
        """The rules that can be about the party, bare, with their places as ids."""
        circles = {**self._policy.circles, **({party.name: frozenset({_SOMEBODY})} if party.kind == "circle" else {})}
        ids = {one.id for one in known}
        names = {user, *ids, *(one.name for one in self._at_most.identities.values() if one.user in ids)}
        theirs = {name for name, members in circles.items() if not names.isdisjoint(members)}
        own = [
            replace(_bare(rule), id=str(place), file="", users=self._acting(rule), requester=None, only=False)
            for place, rule in enumerate(self._rules)
            if (not named(rule) or not names.isdisjoint(named(rule)))
            and (not rule.circles or not theirs.isdisjoint(rule.circles))
        ]
        rules = own if known else [replace(rule, groups=frozenset()) for rule in own]
        return replace(self._policy, rules=tuple(rules), circles=circles)

    def _acting(self, rule: Rule) -> frozenset[str]:
        """A Consent that names only its requester is to them in each of their identities."""
        theirs = (one.name for one in self._at_most.identities.values() if one.user == rule.requester)
        return named(rule).union(theirs) if rule.requester and not rule.users else rule.users


def _judged(purpose: Purpose, rules: Sequence[Rule], groups_known: bool, limited: bool) -> Cell:
    ways, refusals = weighed(rules, groups_known=groups_known)
    ways = [replace(way, purposes=(purpose.name,), limited=limited) for way in ways]
    effects = {way.rule.effect for way in ways}
    settled = groups_known or any(not (rule.conditions or rule.groups) for rule in refusals)
    state: State = "ask" if ways else "no" if settled else "group"
    if effects - {Effect.ASK}:
        sure = {way.rule.effect for way in ways if not (way.rule.conditions or way.exceptions or limited)}
        # An Ask on other terms may take over from a Permit, and never from a Consent.
        state = "yes" if Effect.CONSENT in sure or (sure and Effect.ASK not in effects) else "sometimes"
        ways.sort(key=lambda way: (way.rule.effect is Effect.ASK, bool(way.rule.conditions or way.exceptions)))
    return Cell(state, tuple(ways), tuple(refusals))


def _merged(party: Party, cells: Sequence[Cell]) -> Cell:
    cells = sorted(cells, key=lambda cell: _STATES.index(cell.state))
    purposes: dict[Way, list[str]] = {}
    for way in (way for cell in cells for way in cell.ways):
        purposes.setdefault(replace(way, purposes=()), []).extend(way.purposes)
    # Which purposes a named person can have depends on their job, unless a rule says.
    unsaid = party.kind != "group" and not any(rule.purposes for cell in cells for rule in cell.rules)
    unsaid = unsaid and not any(way.basis for way in purposes)
    return Cell(
        cells[0].state if cells else "organization",
        tuple(way if unsaid else replace(way, purposes=tuple(names)) for way, names in purposes.items()),
        _once(rule for cell in cells for rule in cell.refusals),
        any(cell.emergency for cell in cells),
    )


def _refused_by(layer: str, denied: Mapping[str, str]) -> frozenset[str]:
    return frozenset(name for name, by in denied.items() if by == layer)


def _once(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    return tuple(dict.fromkeys(rules))


def _bare(rule: Rule) -> Rule:
    return replace(rule, conditions=(), recipients=rule.recipients | OURS, retention=None)


def _at_most(policy: Policy) -> Policy:
    kept = (rule for rule in policy.rules if rule.effect is not Effect.DENY or not rule.conditions)
    return replace(policy, rules=tuple(map(_bare, kept)))


def _at_least(policy: Policy) -> Policy:
    kept = (rule for rule in policy.rules if rule.effect is Effect.DENY or not rule.conditions)
    return replace(policy, rules=tuple(map(_bare, kept)))
