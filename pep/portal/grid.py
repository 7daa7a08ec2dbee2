"""Who can see what, whatever the time and place.

The engine is asked which rules reach each party, on copies of the policies with their conditions taken off. The
conditions are then told in words.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from pdp.xpacml import Context, Policies, Request, Requester
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.near_misses import Examiner
from pdp.xpacml.terms import INDEFINITELY, OURS
from pep.portal.phrases import CIRCLE_OF_ONE

State = Literal["yes", "sometimes", "ask", "group", "no", "regulation", "organization"]
"""Most open first. `group`: no rule singles them out, so those for their group decide."""

MOST_TOLD = 5
"""Of a cell's ways, and of the exceptions to each. The cell's own page has all of its rules."""

_STATES: tuple[State, ...] = ("yes", "sometimes", "ask", "group", "no", "regulation", "organization")
_SOMEBODY = "*"  # no policy can name this user


@dataclass(frozen=True, slots=True)
class Party:
    kind: Literal["group", "user", "circle"]
    name: str


OTHERS = Party("group", "")
"""Somebody who is in no group."""


@dataclass(frozen=True, slots=True)
class Way:
    """A Permit or Ask of the person's that can decide for these `purposes` (none: those of the requester's job).

    `exceptions` are the Denies that sometimes beat it. `limited`: the organization or the law sets conditions too.
    """

    rule: Rule
    purposes: tuple[str, ...]
    exceptions: tuple[Rule, ...]
    limited: bool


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
        return (*_once(way.rule for way in self.ways), *self.refusals)


def parties(policies: Policies, policy: Policy) -> list[Party]:
    used = {name for rule in policy.rules for name in rule.circles if policy.circles[name]}
    alone = {name for name in used if name.startswith(CIRCLE_OF_ONE) and len(policy.circles[name]) == 1}
    users = {user for rule in policy.rules for user in rule.users}.union(*(policy.circles[name] for name in alone))
    return [
        *(Party("group", name) for name in policies.catalog.groups),
        OTHERS,
        *(Party("circle", name) for name in sorted(used - alone)),
        *(Party("user", name) for name in sorted(users)),
    ]


class Grid:
    """A layer that is XACML has no conditions to take off, and answers as it does `now`."""

    def __init__(self, policies: Policies, policy: Policy, subject: str, now: datetime) -> None:
        self._identities, self._catalog, self._policy = policies.identities, policies.catalog, policy
        plain = Policies(policies.catalog, policies.organization, policies.regulation, {}, {}, {})
        self._at_most, self._at_least = plain.with_rules(_at_most), plain.with_rules(_at_least)
        self._examiner = Examiner(self._at_most)
        self._request = Request(subject=subject, retention="no-retention", context=Context(time=now))

    def column(self, party: Party, action: str) -> dict[str, Cell]:
        circles = {**self._policy.circles, **({party.name: frozenset({_SOMEBODY})} if party.kind == "circle" else {})}
        user = party.name if party.kind == "user" else _SOMEBODY
        theirs = {name for name, members in circles.items() if user in members}
        # A named person's groups are not known, so the rules for groups are left to those columns.
        own = [
            replace(_bare(rule), id=str(place), file="")
            for place, rule in enumerate(self._policy.rules)
            if (party.kind == "group" or not rule.groups)
            and (not rule.users or user in rule.users)
            and (not rule.circles or not theirs.isdisjoint(rule.circles))
        ]
        subject = self._at_most.compile(replace(self._policy, rules=tuple(own), circles=circles))
        found: dict[str, list[Cell]] = {name: [] for name in self._catalog.attributes}
        requesters = self._requesters(party, user)
        for purpose in self._catalog.purposes.values():
            settled: set[str] = set()
            for requester in requesters:
                if not (needed := tuple(purpose.needs - settled)):
                    break
                asked = replace(
                    self._request, requester=requester, attributes=needed, purpose=purpose.name, action=action
                )
                denied = self._at_most.decide(asked, subject).denied
                surely = self._at_least.decide(asked, None).denied
                urgent = self._at_most.decide(replace(asked, justification="yes"), subject)
                overridden = urgent.overridden if len(requesters) == 1 else []  # else it is their group's to show
                for name in needed:
                    if (layer := denied.get(name, "subject")) != "subject" or name in overridden:
                        state: State = "regulation" if layer == "regulation" else "organization"
                        found[name].append(Cell(state, emergency=name in overridden))
                    if layer == "subject":
                        one = replace(asked, attributes=(name,))
                        reached = self._examiner.reached(one, subject, self._at_most.explain(one, subject))
                        rules = [self._policy.rules[int(rule.id)] for rule in reached if not rule.file]
                        found[name].append(_judged(party, purpose.name, rules, limited=surely[name] != "subject"))
                        settled.add(name)
        return {name: _merged(party, cells) for name, cells in found.items()}

    def _requesters(self, party: Party, user: str) -> list[Requester]:
        if party.kind == "group":
            return [Requester(id=user, groups=party.name.split())]
        if identity := self._identities.get(user):
            return [Requester(id=user, groups=tuple(identity.groups))]
        return [Requester(id=user, groups=groups) for groups in ((), *((name,) for name in self._catalog.groups))]


def _judged(party: Party, purpose: str, rules: Sequence[Rule], *, limited: bool) -> Cell:
    """A rule with no conditions silences the weaker ones, but only those whose terms are no wider than its own."""
    ways: list[Way] = []
    refusals: list[Rule] = []
    certain: list[Rule] = []
    for rule in sorted(rules, key=_strength):
        if any(_covers(stronger, rule) for stronger in certain):
            continue
        if not rule.conditions:
            certain.append(rule)
        if rule.effect is Effect.DENY:
            refusals.append(rule)
        else:
            ways.append(Way(rule, (purpose,), tuple(refusals[:MOST_TOLD]), limited))
    effects = {way.rule.effect for way in ways}
    state: State = "ask" if ways else "no" if certain or party.kind == "group" else "group"
    if Effect.PERMIT in effects:
        sure = [way for way in ways if not (way.rule.conditions or way.exceptions or limited)]
        state = "yes" if sure and len(effects) == 1 else "sometimes"
        ways.sort(key=lambda way: (way.rule.effect is Effect.ASK, bool(way.rule.conditions or way.exceptions)))
    return Cell(state, tuple(ways), tuple(refusals))


def _strength(rule: Rule) -> tuple[bool, int, bool, int, bool, int]:
    """Rules that name a user come first, as in the engine. Among equals, the wider come before the narrower."""
    effect = (Effect.DENY, Effect.ASK, Effect.PERMIT).index(rule.effect)
    days = (rule.retention or INDEFINITELY).days or 0
    return not rule.users, effect, bool(rule.conditions), -len(rule.recipients), bool(rule.retention), -days


def _covers(one: Rule, other: Rule) -> bool:
    longest, asked = (rule.retention or INDEFINITELY for rule in (one, other))
    return other.recipients <= one.recipients and longest.allows(asked)


def _merged(party: Party, cells: Sequence[Cell]) -> Cell:
    cells = sorted(cells, key=lambda cell: _STATES.index(cell.state))
    purposes: dict[Way, list[str]] = {}
    for way in (way for cell in cells for way in cell.ways):
        purposes.setdefault(replace(way, purposes=()), []).extend(way.purposes)
    # Which purposes a named person can have depends on their job, unless a rule says.
    unsaid = party.kind != "group" and not any(rule.purposes for cell in cells for rule in cell.rules)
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
