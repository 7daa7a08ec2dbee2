"""Who can see what, whatever the time and place.

The engine is asked which rules reach each party, on copies of the policies with their conditions taken off. The
conditions are then told in words.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from pdp.xpacml import Context, Policies, Request, Requester
from pdp.xpacml.catalog import CONSENT, LEGAL_OBLIGATION, Purpose
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.near_misses import Examiner
from pdp.xpacml.terms import OURS
from pep.access.ruling import hats
from pep.portal.phrases import named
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
        self._examiner = Examiner(self._at_most)
        self._request = Request(subject=subject, retention="no-retention", context=Context(time=now))

    def column(self, party: Party, action: str) -> dict[str, Cell]:
        user = party.name if party.kind == "user" else _SOMEBODY
        known = self._known(party, user)
        guesses = [Requester(id=user, groups=groups) for groups in ((), *((name,) for name in self._catalog.groups))]
        subject = self._at_most.compile(self._about(party, user, known))
        found: dict[str, list[Cell]] = {name: [] for name in self._catalog.attributes}
        for purpose in self._catalog.purposes.values():
            settled: set[str] = set()
            for requester in known or guesses:
                if not (needed := tuple(purpose.needs - settled)):
                    break
                asked = replace(
                    self._request, requester=requester, attributes=needed, purpose=purpose.name, action=action
                )
                denied = self._at_most.decide(asked, subject).denied
                surely = self._at_least.decide(asked, None).denied
                urgent = self._at_most.decide(replace(asked, justification="yes"), subject)
                overridden = urgent.overridden if known else []  # else it is their group's to show
                for name in needed:
                    if (layer := denied.get(name, "subject")) != "subject" or name in overridden:
                        state: State = "regulation" if layer == "regulation" else "organization"
                        found[name].append(Cell(state, emergency=name in overridden))
                    if layer == "subject":
                        one = replace(asked, attributes=(name,))
                        reached = self._examiner.reached(one, subject, self._at_most.explain(one, subject))
                        rules = [self._rules[int(rule.id)] for rule in reached if not rule.file]
                        found[name].append(
                            _judged(
                                purpose,
                                self._weighing(purpose, name, rules, bool(known)),
                                bool(known),
                                surely[name] != "subject",
                            )
                        )
                        settled |= set() if known else {name}
        return {name: _merged(party, cells) for name, cells in found.items()}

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
