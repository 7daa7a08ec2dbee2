"""What the rules that reach one party come to, for one attribute and purpose. The engine's own table weighs them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

from pdp.xpacml import table
from pdp.xpacml.model import EVERY_RECIPIENT, Effect, Rule
from pdp.xpacml.terms import INDEFINITELY

MOST_TOLD = 5
"""Of a cell's ways, and of the exceptions to each. The cell's own page has all of its rules."""

_BASIS = "basis"
_Word = Literal["no", "yes", "ask", "silent"]
_ORDER = (Effect.DENY, Effect.CONSENT, Effect.ASK, Effect.PERMIT)
_OPENING = (table.ONLY, table.ONLY + table.NAMED, table.ASK + table.NAMED)


@dataclass(frozen=True, slots=True)
class Way:
    """A Permit, Consent or Ask of the person's that can decide for these `purposes` (none: those of their job).

    `exceptions` are the rules that sometimes beat it. `limited`: the organization or the law sets conditions too.
    """

    rule: Rule
    purposes: tuple[str, ...] = ()
    exceptions: tuple[Rule, ...] = ()
    limited: bool = False
    groups_known: bool = True

    @property
    def basis(self) -> str | None:
        """If it is the purpose's basis that lets them in, and no rule of the person's."""
        return self.rule.id if self.rule.file == _BASIS else None


def by_basis(basis: str) -> Rule:
    """Where the person is silent, a basis other than consent counts as a Permit for anyone."""
    return Rule(Effect.PERMIT, basis, _BASIS, 0, recipients=EVERY_RECIPIENT)


def weighed(rules: Sequence[Rule], *, groups_known: bool) -> tuple[list[Way], list[Rule]]:
    """The ways, and the Denies that can decide. A rule for a group may or may not apply, unless `groups_known`."""
    rules = sorted(rules, key=_strength)
    certain: list[Rule] = []
    doubtful: list[Rule] = []
    for rule in rules:
        if rule.conditions or (rule.groups and not groups_known):
            doubtful.append(rule)
        elif not any(table.part(one) == table.part(rule) and _covers(one, rule) for one in certain):
            certain.append(rule)
    threats = [
        one for one in doubtful if one.effect is Effect.DENY or (one.effect is Effect.ASK and not one.conditions)
    ]
    openers = [one for one in rules if table.part(one) in _OPENING and (groups_known or not one.groups)]

    ways: list[Way] = []
    firm: list[Rule] = []
    for grant in (one for one in rules if one.effect is not Effect.DENY and (groups_known or not one.groups)):
        meant = "ask" if grant.effect is Effect.ASK else "yes"
        alone: tuple[Rule, ...] | None = None
        for rule, parts in _alone_or_helped(grant, openers):
            parts |= _parts(one for one in certain if _covers(one, rule))
            if _word(parts) != meant or any(one.effect is rule.effect and _covers(one, rule) for one in firm):
                continue
            beating = tuple(one for one in threats if _word(parts | {table.part(one)}) != meant)
            if alone is None or len(beating) < len(alone):
                ways.append(Way(rule, exceptions=beating[:MOST_TOLD], groups_known=groups_known))
            alone = beating if rule is grant else alone
            if not beating:
                firm += [] if rule.conditions else [rule]
                if rule is grant:
                    break

    refusals: list[Rule] = []
    for deny in (one for one in rules if one.effect is Effect.DENY and (groups_known or not one.groups)):
        if _word(_parts([deny, *(one for one in certain if _covers(one, deny))])) == "no":
            refusals.append(deny)
            if not (deny.conditions or deny.only):
                break
    return ways, list(dict.fromkeys([*refusals, *(one for way in ways for one in way.exceptions)]))


def _alone_or_helped(grant: Rule, openers: Sequence[Rule]) -> Iterator[tuple[Rule, frozenset[int]]]:
    """A rule that is `only` lifts its shadow, and an Ask that names the user silences a Deny. Where one of them
    applies too, a Consent or an Ask may decide that otherwise could not."""
    yield grant, _parts([grant])
    for other in openers if grant.effect is not Effect.PERMIT else ():
        if other.only or grant.effect is Effect.CONSENT:
            kept = [one.retention or INDEFINITELY for one in (grant, other)]
            if (recipients := grant.recipients & other.recipients) and (
                kept[0].allows(kept[1]) or kept[1].allows(kept[0])
            ):
                retention = other.retention if kept[0].allows(kept[1]) else grant.retention
                conditions = tuple(dict.fromkeys((*grant.conditions, *other.conditions)))
                both = replace(grant, recipients=recipients, retention=retention, conditions=conditions)
                yield both, _parts([grant, other])


def _parts(rules: Iterable[Rule]) -> frozenset[int]:
    return frozenset(map(table.part, rules))


@cache
def _word(parts: frozenset[int]) -> _Word:
    refused, permitted, consented, asked = table.weigh([int(part in parts) for part in range(table.PARTS)])
    return "no" if refused else "yes" if permitted or consented else "ask" if asked else "silent"


def _strength(rule: Rule) -> tuple[bool, bool, int, bool, int, bool, int]:
    """Rules that name a user come first, as in the engine. Among equals, the wider come before the narrower."""
    days = (rule.retention or INDEFINITELY).days or 0
    terms = -len(rule.recipients), bool(rule.retention), -days
    return not rule.final, not rule.users, _ORDER.index(rule.effect), bool(rule.conditions), *terms


def _covers(one: Rule, other: Rule) -> bool:
    longest, asked = (rule.retention or INDEFINITELY for rule in (one, other))
    return other.recipients <= one.recipients and longest.allows(asked)
