"""A policy compiled once, so that each rule is tried against all requested attributes together."""

from dataclasses import dataclass

from pdp.xpacml.actor import Actor
from pdp.xpacml.conditions import Condition, Situation, Timed
from pdp.xpacml.index import ALL, ANYONE, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.query import Query

_PERMIT, _DENY, _ASK, _OVERRIDE = Effect.PERMIT, Effect.DENY, Effect.ASK, Effect.OVERRIDE

Expiries = list[tuple[int, int]]
"""Pairs of attributes and the moment at which the clock might take them away."""


@dataclass(slots=True)
class CompiledRule:
    """`attributes` is indexed by action. `circles` holds the members of each circle that the rule names."""

    rule: Rule
    attributes: tuple[int, int]
    groups: int
    purposes: int
    circles: tuple[frozenset[str], ...]
    steady: tuple[Condition, ...]
    timed: tuple[Timed, ...]

    def applies(self, query: Query, actor: Actor, expiries: Expiries) -> bool:
        """For a rule that `Ruleset.applicable` has picked out."""
        rule, situation = self.rule, query.situation
        denies = rule.effect is _DENY
        if denies:
            if self.circles and all(members.isdisjoint(actor.every_name) for members in self.circles):
                return False
        elif (
            not self.groups & actor.groups
            or (rule.users and actor.name not in rule.users)
            or (self.circles and not any(actor.name in members for members in self.circles))
            or not query.recipients <= rule.recipients
            or (rule.retention and not rule.retention.allows(query.retention))
            or (rule.effect is _OVERRIDE and not query.may_override)
        ):
            return False
        for condition in self.steady:
            if not condition.holds(situation, denies):
                return False
        return not self.timed or self._is_on(situation, self.attributes[query.action], expiries)

    def _is_on(self, situation: Situation, attributes: int, expiries: Expiries) -> bool:
        """The clock takes an attribute away only by ending a grant, or by starting a Deny or an Ask."""
        effect = self.rule.effect
        grants = effect is _PERMIT or effect is _OVERRIDE
        for condition in self.timed:
            if not condition.holds(situation, False):
                if not grants:
                    expiries.append((attributes, condition.stands_until(situation.now)))
                return False
        if grants:
            for condition in self.timed:
                expiries.append((attributes, condition.stands_until(situation.now)))
        return True


class Ruleset:
    """Rules that name users are filed under those names, so that having many of them slows nobody."""

    __slots__ = ("_by_user", "_general", "policy")

    def __init__(self, policy: Policy, index: Index | None) -> None:
        self.policy = policy
        self._general: list[CompiledRule] = []
        self._by_user: dict[str, list[CompiledRule]] = {}
        if index is None:
            return
        for rule in policy.rules:
            compiled = _compile(rule, policy, index)
            for user in rule.users:
                self._by_user.setdefault(user, []).append(compiled)
            if not rule.users:
                self._general.append(compiled)

    def applicable(self, query: Query, actor: Actor, wanted: int, expiries: Expiries) -> list[CompiledRule]:
        """The rules that apply to at least one of the `wanted` attributes."""
        candidates = self._general
        if self._by_user:
            for name in actor.every_name:
                if name in self._by_user:
                    candidates = candidates + self._by_user[name]
        groups, purpose, action = actor.every_group, query.purpose, query.action
        found = []
        for candidate in candidates:
            if (
                candidate.purposes & purpose
                and candidate.groups & groups
                and candidate.attributes[action] & wanted
                and candidate.applies(query, actor, expiries)
            ):
                found.append(candidate)
        return found


class SubjectPolicy(Ruleset):
    """One person's policy, compiled against one catalog. `policy` is what they wrote."""

    __slots__ = ("index", "withheld_from_owner")

    def __init__(self, policy: Policy, index: Index | None) -> None:
        super().__init__(policy, index)
        self.index = index
        self.withheld_from_owner = (0, 0)
        if index and policy.owner_bits:
            self.withheld_from_owner = (
                index.attributes(name for name, bits in policy.owner_bits.items() if not bits.read),
                index.attributes(name for name, bits in policy.owner_bits.items() if not bits.write),
            )


NO_RULES = SubjectPolicy(Policy("SubjectPolicy", "", (), {}, {}), None)
"""The policy of a person who has written none. It fits every catalog."""


def combine(rules: list[CompiledRule], action: int) -> tuple[int, int, int]:
    """The attributes permitted, those to ask about, and those that an Override covers. Deny beats Ask beats Permit."""
    permit = deny = ask = override = 0
    for compiled in rules:
        effect = compiled.rule.effect
        if effect is _PERMIT:
            permit |= compiled.attributes[action]
        elif effect is _DENY:
            deny |= compiled.attributes[action]
        elif effect is _ASK:
            ask |= compiled.attributes[action]
        else:
            override |= compiled.attributes[action]
    return (permit | override) & ~(deny | ask), ask & ~deny, override


def combine_personal(rules: list[CompiledRule], action: int) -> tuple[int, int]:
    """As `combine`, but where a rule names the user, only such rules count."""
    permit, ask, _ = combine(rules, action)
    named = 0
    for compiled in rules:
        if compiled.rule.users:
            named |= compiled.attributes[action]
    if not named:
        return permit, ask
    named_permit, named_ask, _ = combine([compiled for compiled in rules if compiled.rule.users], action)
    return permit & ~named | named_permit, ask & ~named | named_ask


def _compile(rule: Rule, policy: Policy, index: Index) -> CompiledRule:
    denies = rule.effect is _DENY
    conditions = rule.conditions
    return CompiledRule(
        rule,
        (index.attributes(rule.read, with_sources=denies), index.attributes(rule.write) if rule.write else 0),
        union(index.group, rule.groups) if rule.groups else ANYONE,
        union(index.covered_by_deny if denies else index.covered, rule.purposes) if rule.purposes else ALL,
        tuple([policy.circles[name] for name in rule.circles]) if rule.circles else (),
        tuple([condition for condition in conditions if not isinstance(condition, Timed)]) if conditions else (),
        tuple([condition for condition in conditions if isinstance(condition, Timed)]) if conditions else (),
    )
