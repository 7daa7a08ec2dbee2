"""When a rule applies, as a test on what a request states. Hierarchies and identities are worked out here."""

from collections.abc import Collection, Iterable, Mapping

from pdp.xacml import Designator
from pdp.xpacml.conditions import Condition, Hours, Network, Place, Valid, While
from pdp.xpacml.export import clock, networks
from pdp.xpacml.export.expressions import (
    FALSE,
    TRUE,
    Expression,
    Variable,
    absent,
    among,
    any_of,
    every,
    is_true,
    negation,
    some,
    within,
)
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect, Identity, Policy, Rule
from pdp.xpacml.terms import INDEFINITELY, OURS, RECIPIENTS, RETENTION_WORDS, Retention
from pdp.xpacml.xacml import mapping
from pdp.xpacml.xacml.mapping import ACT_AS, ATTRIBUTE, IDENTITY, PURPOSE, USER, named

READING, WRITING = (among(mapping.ACTION_ID, [action]) for action in ("read", "write"))


class Matcher:
    """Its tests hold only for a requester whom the `identity` layer has passed."""

    def __init__(self, index: Index, identities: Mapping[str, Identity]) -> None:
        self.index = index
        self.identities = identities

    def among(self, bag: Designator, names: Iterable[str]) -> Expression:
        """Whether the bag holds any of these, under its current name or an earlier one."""
        current, renamed = set(names), self.index.catalog.renamed.get(mapping.KINDS[bag], {})
        return among(bag, current.union(old for old, new in renamed.items() if new in current))

    def rule(self, rule: Rule, policy: Policy) -> Expression:
        denies = rule.effect is Effect.DENY
        tests = [self._who(rule, policy, denies), self._what(rule, denies)]
        if rule.purposes:
            tests.append(self.purposes(self.index.purposes(rule)))
        if not denies:
            tests += [_recipients(rule.recipients), self._retention(rule.retention or INDEFINITELY)]
        if rule.requester:
            tests.append(self.among(USER, [rule.requester]))
        if rule.effect is Effect.OVERRIDE:
            tests.append(is_true(mapping.MAY_OVERRIDE))
        return every(*tests, *(self.condition(one, denies) for one in rule.conditions))

    def purposes(self, mask: int) -> Expression:
        return self.among(PURPOSE, named(self.index.purpose, mask))

    def in_groups(self, groups: Collection[str], *, before_shift_too: bool = False) -> Expression:
        """Whether the requester is directly in one of them."""
        hats = [name for name, identity in self.identities.items() if not identity.groups.isdisjoint(groups)]
        by_identity = (
            some(self.among(IDENTITY, hats), self.among(ACT_AS, hats)) if before_shift_too else self._acting(hats)
        )
        return some(self._bare(self.among(mapping.ROLE, groups)), by_identity)

    def _who(self, rule: Rule, policy: Policy, denies: bool) -> Expression:
        reach = " under any hat" if denies else ""
        tests: list[Expression] = [self._named(rule.users, denies)] if rule.users else []
        for circle in sorted(rule.circles):
            tests.append(Variable(f"circle {circle}{reach}", self._named(policy.circles[circle], denies)))
        for group in sorted(rule.groups):
            members = named(self.index.membership, self.index.group[group])
            tests.append(Variable(f"group {group}{reach}", self.in_groups(members, before_shift_too=denies)))
        return some(*tests) if tests else TRUE

    def _named(self, names: frozenset[str], denies: bool) -> Expression:
        hats = names & self.identities.keys()
        if denies:
            return some(
                self.among(USER, names - hats | {self.identities[hat].user for hat in hats}), self.among(ACT_AS, hats)
            )
        return some(self._bare(self.among(USER, names - hats)), self._acting(hats))

    def _bare(self, test: Expression) -> Expression:
        return every(absent(IDENTITY), test) if self.identities else test

    def _acting(self, hats: Collection[str]) -> Expression:
        return some(self.among(ACT_AS, hats), every(absent(ACT_AS), self.among(IDENTITY, hats)))

    def _what(self, rule: Rule, denies: bool) -> Expression:
        read = self.attributes(named(self.index.attribute, self.index.attributes(rule.read, with_sources=denies)))
        write = self.attributes(rule.write)
        return read if read == write else some(every(READING, read), every(WRITING, write))

    def attributes(self, names: Collection[str]) -> Expression:
        return TRUE if len(names) == len(self.index.attribute) else self.among(ATTRIBUTE, names)

    def _retention(self, longest: Retention) -> Expression:
        if longest == INDEFINITELY:
            return TRUE
        word, days, purposes = mapping.RETENTION, mapping.RETENTION_DAYS, self.index.catalog.purposes.values()
        by_default = [purpose.name for purpose in purposes if longest.allows(purpose.retention or INDEFINITELY)]
        allowed = some(
            among(word, [one for one in RETENTION_WORDS if longest.allows(Retention(one))]),
            FALSE if longest.days is None else any_of("integer-greater-than-or-equal", longest.days, days),
            every(absent(word), absent(days), self.among(PURPOSE, by_default)),
        )
        return Variable(f"retention within {longest.text}", allowed)

    def condition(self, written: Condition, doubt: bool) -> Expression:
        """`doubt` is its answer when the request does not say."""
        match written:
            case Hours():
                return clock.hours(written)
            case Valid():
                return clock.valid(written)
            case Network():
                return some(absent(mapping.ADDRESS) if doubt else FALSE, *map(networks.inside, written.networks))
            case Place():
                return some(absent(mapping.PLACE) if doubt else FALSE, self.among(mapping.PLACE, written.names))
            case While():
                return self.among(mapping.FACT, [written.fact])


def _recipients(allowed: Iterable[str]) -> Expression:
    names = sorted(allowed)
    if len(names) == len(RECIPIENTS):
        return TRUE
    stated = TRUE if OURS.issubset(names) else negation(absent(mapping.RECIPIENT))
    return Variable("recipients within " + " ".join(names), every(stated, within(mapping.RECIPIENT, names)))
