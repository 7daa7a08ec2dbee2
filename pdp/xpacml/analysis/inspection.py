"""Looks at each rule of one policy, among all requests from now on, for what its author cannot have meant."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import Literal, NamedTuple

from pdp.xpacml.analysis.diagram import Region
from pdp.xpacml.analysis.meaning import Meaning
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.analysis.space import Space
from pdp.xpacml.conditions import Valid
from pdp.xpacml.index import union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.terms import RECIPIENTS
from pdp.xpacml.wording import listed

Kind = Literal[
    "never",
    "shadowed",
    "second-group",
    "duplicate",
    "redundant",
    "defeated",
    "open",
    "sidestepped",
    "obliged",
    "name",
    "unchecked",
]

_SILENCING = (Effect.PERMIT, Effect.ASK)


class Remark(NamedTuple):
    """`message` follows the rule's name."""

    kind: Kind
    message: str
    hint: str


class Inspection:
    """`policy` is one of the side's. Everything here raises TooLarge."""

    def __init__(self, side: Side, policy: Policy, now: datetime) -> None:
        self._policy, self._now = policy, now
        self._space = space = Space([side], int(now.timestamp()), int(now.timestamp()))
        self._index = space.indexes[0]
        self._meaning = meaning = Meaning(space, side, self._index)
        # A Consent can be withdrawn, so the other rules are judged as they would stand without any.
        unconsented = replace(policy, rules=tuple(rule for rule in policy.rules if rule.effect is not Effect.CONSENT))
        self._word, self._named = meaning.word(unconsented), meaning.named(policy)
        self._weighed = policy.with_shadows()
        supplied = meaning.items(*self._index.supplied)
        # What is left after each layer above this policy, with why a rule can be wholly outside it.
        self._gates = [
            (meaning.admitted, "its identity cannot be used when its conditions hold", "see identities.xml"),
            (meaning.needed, "no purpose that it covers needs these attributes", "see `needs` in catalog.xml"),
            (meaning.cleared, "the requester's level does not allow it", "see `level` in catalog.xml"),
            (meaning.cleared & supplied, "nobody writes a derived attribute", "name its source"),
        ]
        if policy is not side.regulation:
            self._gates.append((meaning.lawful & supplied, "the regulation does not permit it", "see regulation.xml"))
        if policy is side.subject:
            self._gates.append((meaning.offered, "the organization does not permit it", "see organization.xml"))

    def remarks(self, rule: Rule) -> Iterator[Remark]:
        # An empty circle is one that its owner has yet to fill.
        if rule.circles and not any(self._policy.circles[name] for name in rule.circles):
            return
        if remark := self._outdated(rule) or self._untimely(rule) or self._ruled_out(rule):
            yield self._unless_it_speaks(rule, remark)
        elif remark := self._shadowed(rule) or self._redundant(rule):
            yield remark
        yield from self.obliged(rule)
        if not remark or remark.kind not in ("never", "shadowed"):
            looks = {Effect.DENY: self._defeated, Effect.ASK: self.sidestepped}
            yield from looks.get(rule.effect, self._open)(rule)

    def _applies(self, rule: Rule) -> Region:
        return self._meaning.applies(rule, self._policy)

    def _reached(self, rule: Rule) -> Region:
        return self._applies(rule) & self._gates[-1][0]

    def _outdated(self, rule: Rule) -> Remark | None:
        if self._index.purposes(rule):
            return None
        message = (
            f"can never apply: it was given under notice {rule.notice}, which the purpose's reconsent has outdated"
        )
        return Remark("never", message, "the person must say yes again")

    def _unless_it_speaks(self, rule: Rule, remark: Remark) -> Remark:
        """A rule that never applies may still be all that stands between a basis and the data."""
        speaks = self._policy.kind == "SubjectPolicy" and rule.effect in _SILENCING and self._meaning.objectable
        if speaks and self._reached(rule.voice()) & self._in_no_other_group(rule) & self._meaning.objectable:
            return remark._replace(hint="mend it, or make it a Deny: without it, silence may permit under a basis")
        return remark

    def obliged(self, rule: Rule) -> Iterator[Remark]:
        """A person's no that names a legal obligation, or meets nothing else that the organization permits."""
        index = self._index
        is_a_no = rule.effect in (Effect.DENY, Effect.ASK) or rule.only
        if not (index.obliged and is_a_no and self._policy.kind == "SubjectPolicy"):
            return
        hint = "nobody can object to a purpose whose basis is legal-obligation"
        if names := [name for name in sorted(rule.purposes) if index.purpose[name] & index.obliged]:
            yield Remark("obliged", f"has no effect on {listed(names, 'or')}, which is a legal obligation", hint)
        elif (met := self._reached(rule) & self._in_no_other_group(rule)) and met <= self._meaning.obliged:
            yield Remark("obliged", "has no effect: all that it covers is asked for under a legal obligation", hint)

    def _untimely(self, rule: Rule) -> Remark | None:
        if self._meaning.holding(rule.conditions, rule.effect is Effect.DENY):
            return None
        for one in rule.conditions:
            if isinstance(one, Valid) and one.last and one.last < self._now.astimezone(one.zone).date():
                return Remark("never", f"can never apply: it expired after {one.last}", "extend it, or remove it")
        hint = "all of a rule's conditions must hold; for either of two, write two rules"
        return Remark("never", "can never apply: its conditions never hold together", hint)

    def _ruled_out(self, rule: Rule) -> Remark | None:
        # To refuse what is refused anyway does no harm, and still stands if the other layers change.
        if rule.effect is Effect.DENY:
            return None
        applies = self._applies(rule)
        members = applies & self._in_no_other_group(rule)
        for gate, why, hint in self._gates:
            if not applies & gate:
                return Remark("never", f"can never apply: {why}", hint)
        for gate, why, hint in self._gates:
            if not members & gate:
                groups = listed(sorted(rule.groups), "or")
                return Remark("second-group", f"does nothing for {groups}, unless also in another group: {why}", hint)
        return None

    def _in_no_other_group(self, rule: Rule) -> Region:
        space, index = self._space, self._index
        if not rule.groups:
            return space.diagram.everything
        named, wider = union(index.group, rule.groups), union(index.membership, rule.groups)
        others = [name for name in space.groups if not (index.membership[name] & named or index.group[name] & wider)]
        return space.diagram.everything - (space.without_identity & space.diagram.union(map(space.stating, others)))

    def _shadowed(self, rule: Rule) -> Remark | None:
        if rule.effect is Effect.DENY:
            return None
        reached = self._reached(rule)
        if rule.effect is Effect.CONSENT:
            wins = reached - self._word.refuse
        else:
            wins = reached & (self._word.ask if rule.effect is Effect.ASK else self._word.permit)
        if wins if rule.users or rule.effect is Effect.CONSENT else wins - self._named:
            return None
        stronger = [other for other in self._meeting(reached) if self._beats(other, rule)]
        message = f"never decides: wherever it applies, it is beaten by {_at(stronger)}"
        return Remark("shadowed", message, "narrow the one, or remove the other")

    def _beats(self, other: Rule, rule: Rule) -> bool:
        if other.effect is Effect.CONSENT:
            return False
        if other.final or rule.effect is Effect.CONSENT:
            return other.effect is Effect.DENY
        if self._policy.kind == "SubjectPolicy" and bool(other.users) != bool(rule.users):
            return bool(other.users)
        is_denial = other.effect is Effect.DENY and not (other.only and rule.only)
        return is_denial or (other.effect, rule.effect) == (Effect.ASK, Effect.PERMIT)

    def _redundant(self, rule: Rule) -> Remark | None:
        # The one has a shadow besides, and the other a receipt.
        if rule.only or rule.effect is Effect.CONSENT:
            return None
        applies, rules = self._applies(rule), self._policy.rules
        point = self._space.diagram.cheapest(applies, lambda _variable, value: value)
        self._space.budget.spend(len(rules) // 2)
        # A rule that names a user outranks the others, so that they cannot stand in for it.
        outranks = bool(rule.users) and self._policy.kind == "SubjectPolicy"
        for other in rules:
            as_strong = other.final or (not rule.final and (other.users or not outranks))
            if other.effect is rule.effect and other is not rule and as_strong:
                wider = self._applies(other)
                if point in wider and applies <= wider and (wider is not applies or other.line < rule.line):
                    return Remark("redundant", f"adds nothing to {_at([other])}", "narrow that one, or remove this")
        return None

    def _defeated(self, rule: Rule) -> Iterator[Remark]:
        if rule.users or rule.final:
            return
        lost = self._reached(rule) & self._named & (self._word.permit | self._word.ask)
        if lost:
            winners = [other for other in self._meeting(lost) if other.users and other.effect in _SILENCING]
            users = listed(sorted({user for other in winners for user in other.users}), "or")
            message = f"does not stop {users}: {_at(winners)} names the user, and so comes first"
            yield Remark("defeated", message, 'if that is not meant, add a Deny with that user, or final="true"')

    def sidestepped(self, rule: Rule) -> Iterator[Remark]:
        """Whatever the organization allows today. An Ask, like a Permit, applies only within its terms."""
        everyone = frozenset(RECIPIENTS)
        unasked = (self._meaning.needed & self._word.permit) - self._applies(rule)
        if not rule.users:  # the person's word on one user is meant to come first
            unasked -= self._named
        more = self._applies(replace(rule, recipients=everyone)) - self._space.passed_within(everyone - rule.recipients)
        for wider, what, hint in (
            (more, "more recipients", 'give the Ask recipient="*"'),
            (self._applies(replace(rule, retention=None)), "a longer retention", "take retention off the Ask"),
        ):
            if around := wider & unasked:
                permits = [other for other in self._meeting(around) if other.effect is Effect.PERMIT]
                message = f"is stepped around by a request for {what}, which {_at(permits)} allows without asking"
                yield Remark("sidestepped", message, f"{hint}, or narrow the Permit")

    def _open(self, rule: Rule) -> Iterator[Remark]:
        """An organization's Permit opens nothing without the person's."""
        opening = Effect.PERMIT if self._policy.kind == "SubjectPolicy" else Effect.OVERRIDE
        if rule.effect is not opening or rule.users or rule.groups or rule.circles:
            return
        opened, bits = (self._reached(rule) & self._word.permit) - self._named, self._index.attribute
        sensitive = [name for name, attribute in self._index.catalog.attributes.items() if attribute.level == 1]
        if names := [name for name in sensitive if opened & self._meaning.items(bits[name], bits[name])]:
            message = f"opens level 1 data ({listed(names)}) to anyone whom the other layers let through"
            yield Remark("open", message, "say who, with user, group or circle")

    def _meeting(self, region: Region) -> list[Rule]:
        self._space.budget.spend(len(self._policy.rules))
        return [rule for rule in self._weighed if region & self._applies(rule)]


def _at(rules: Iterable[Rule]) -> str:
    return listed(dict.fromkeys(f"the {_called(rule)} on line {rule.line}" for rule in rules), "or")


def _called(rule: Rule) -> str:
    return '"only" of the Permit' if rule.only and rule.effect is Effect.DENY else rule.effect
