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
from pdp.xpacml.terms import OURS
from pep.portal.phrases import CIRCLE_OF_ONE

State = Literal["yes", "sometimes", "ask", "group", "no", "regulation", "organization"]
"""Most open first. `group`: no rule singles them out, so those for their group decide."""

_STATES: tuple[State, ...] = ("yes", "sometimes", "ask", "group", "no", "regulation", "organization")
_SOMEBODY = "*"  # no policy can name this user


@dataclass(frozen=True, slots=True)
class Party:
    kind: Literal["group", "user", "circle"]
    name: str


@dataclass(frozen=True, slots=True)
class Cell:
    """`grants` and `exceptions` are the person's rules that can decide. `purposes` are those of `state`.

    `limited` says that the organization or the law sets conditions of its own.
    """

    state: State
    purposes: tuple[str, ...] = ()
    grants: tuple[Rule, ...] = ()
    exceptions: tuple[Rule, ...] = ()
    limited: bool = False
    emergency: bool = False


def parties(policies: Policies, policy: Policy) -> list[Party]:
    used = {name for rule in policy.rules for name in rule.circles if policy.circles[name]}
    alone = {name for name in used if name.startswith(CIRCLE_OF_ONE) and len(policy.circles[name]) == 1}
    users = {user for rule in policy.rules for user in rule.users}.union(*(policy.circles[name] for name in alone))
    return [
        *(Party("group", name) for name in policies.catalog.groups),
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
        # A named person's groups are not known, so the rules for groups are left to those columns.
        own = [
            replace(_bare(rule), id=str(place), file="")
            for place, rule in enumerate(self._policy.rules)
            if (party.kind == "group" or not rule.groups) and (not rule.users or party.name in rule.users)
        ]
        subject = self._at_most.compile(replace(self._policy, rules=tuple(own), circles=circles))
        found: dict[str, list[Cell]] = {name: [] for name in self._catalog.attributes}
        requesters = self._requesters(party)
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
        return {name: _merged(cells) for name, cells in found.items()}

    def _requesters(self, party: Party) -> list[Requester]:
        if party.kind == "group":
            return [Requester(id=_SOMEBODY, groups=(party.name,))]
        user = party.name if party.kind == "user" else _SOMEBODY
        if identity := self._identities.get(user):
            return [Requester(id=user, groups=tuple(identity.groups))]
        return [Requester(id=user, groups=groups) for groups in ((), *((name,) for name in self._catalog.groups))]


def _judged(party: Party, purpose: str, rules: Sequence[Rule], *, limited: bool) -> Cell:
    """Rules that name a user come first, and the others count only when none of those holds."""
    grants: list[Rule] = []
    exceptions: list[Rule] = []
    always = None
    for tier in ([rule for rule in rules if rule.users], [rule for rule in rules if not rule.users]):
        for effect in (Effect.DENY, Effect.ASK, Effect.PERMIT):
            holding = [rule for rule in tier if rule.effect is effect and always is None]
            certain = [rule for rule in holding if not rule.conditions]
            (exceptions if effect is Effect.DENY else grants).extend(certain or holding)
            always = effect if certain else always
    effects = {rule.effect for rule in grants}
    state: State = "ask" if grants else "no" if always or party.kind == "group" else "group"
    if Effect.PERMIT in effects:
        state = "yes" if always is Effect.PERMIT and len(effects) == 1 and not (exceptions or limited) else "sometimes"
    # Which purposes a named person can have depends on their job, unless a rule says.
    purposes = (purpose,) if party.kind == "group" or all(rule.purposes for rule in grants) else ()
    return Cell(state, purposes, tuple(grants), tuple(exceptions), limited and bool(grants))


def _merged(cells: Sequence[Cell]) -> Cell:
    state = _STATES[min((_STATES.index(cell.state) for cell in cells), default=-1)]
    best = [cell for cell in cells if cell.state == state]
    return Cell(
        state,
        tuple(purpose for cell in best for purpose in cell.purposes) if all(cell.purposes for cell in best) else (),
        _once(rule for cell in best for rule in cell.grants),
        _once(rule for cell in best for rule in cell.exceptions),
        any(cell.limited for cell in best),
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
