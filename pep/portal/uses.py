"""Whether each purpose is in use, and by whom: what its switch shows. It is read off the grid, and never off a yes."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Literal

from pdp.xpacml import Policies
from pdp.xpacml.catalog import LEGAL_OBLIGATION, Purpose
from pdp.xpacml.conditions import Condition, Hours, Place, Valid
from pdp.xpacml.index import Index
from pdp.xpacml.model import Effect, Policy, Rule
from pep.base.cache import Cache
from pep.portal import grid, rule_form
from pep.portal.grid import Grid, Party
from pep.portal.phrases import named
from pep.portal.ways import Way
from pep.settings import Home
from pep.vault import Vault
from pep.vault.memory import per_vault

State = Literal["required", "on", "limited", "ask", "off", "unused", "unknown"]
"""`limited`: on, for less than the organization would allow. `unused`: it allows nobody, emergencies apart."""

_ACTIONS = ("read", "write")
_NAMES_REMEMBERED = 500_000
_DAY, _WEEK = 24 * 60, 7 * 24 * 60  # in minutes


@dataclass(slots=True)
class Use:
    """`who` gets some of `what`, or may ask for it; some only if they are in the group beside them.

    `refused`: a final Deny stops all of it.
    `loophole`: it is off for everybody with one job, and not for all who have several.
    """

    purpose: Purpose
    state: State = "unknown"
    who: dict[Party, str | None] = field(default_factory=dict)
    what: set[str] = field(default_factory=set)
    urgent: dict[Party, str | None] = field(default_factory=dict)
    refused: bool = False
    loophole: bool = False

    @property
    def is_on(self) -> bool:
        """One that is not known counts, so that it can be switched off."""
        return self.state not in ("off", "unused")


class Card:
    """One card's rules as they stand today. `stated` has the ids of the preferences, which go by the minute."""

    def __init__(
        self,
        policies: Policies,
        policy: Policy,
        subject: str,
        now: datetime,
        groups: Mapping[str, Sequence[str]],
        stated: Collection[str],
    ) -> None:
        self._policies, self._now, self._index = policies, int(now.timestamp()), Index(policies.catalog)
        dated = (self._dated(rule, rule.id in stated) for rule in policy.rules)
        self._policy = replace(policy, rules=tuple(filter(None, dated)))
        self._subject, self._moment, self._known = subject, now, groups
        self._groups = [grid.OTHERS, *(Party("group", name) for name in policies.catalog.groups)]
        self._layers = [one for one in (policies.organization, policies.regulation) if one is not None]

    @cached_property
    def _grid(self) -> Grid:
        return Grid(self._policies, self._policy, self._subject, self._moment, self._known)

    def grounds(self, purpose: Purpose) -> Hashable | None:
        """All that its use depends on. None under a XACML layer, which may answer otherwise each time."""
        if not all(isinstance(layer, Policy) for layer in self._layers):
            return None
        rules = frozenset((rule_form.content(rule), self._is_over(rule)) for rule in self._about(purpose))
        known = frozenset((user, tuple(groups)) for user, groups in self._known.items())
        circles, bits = frozenset(self._policy.circles.items()), frozenset(self._policy.owner_bits)
        return self._policies, purpose.name, rules, known, circles, bits

    def size(self, purpose: Purpose) -> int:
        """About how many names its `grounds` hold."""
        in_rules = sum(len(rule.read) + len(rule.write) + len(rule.users) for rule in self._about(purpose))
        return in_rules + sum(map(len, self._policy.circles.values()))

    def refuses(self, purpose: Purpose) -> bool:
        return any(
            rule.final
            and not (rule.users or rule.groups or rule.circles or rule.conditions)
            and purpose.needs <= rule.read & rule.write
            for rule in self._about(purpose)
        )

    def comers(self, purpose: Purpose) -> Iterator[tuple[Party, str | None]]:
        """All who may differ: the groups, the identities' sets of them, and whom some layer lets in by name.

        A user whose groups are not known comes in each.
        """
        yield from ((party, None) for party in self._groups)
        sets = {" ".join(sorted(one.groups)) for one in self._policies.identities.values() if len(one.groups) > 1}
        yield from ((Party("group", names), None) for names in sorted(sets))
        layers = [self._policy, *(layer for layer in self._layers if isinstance(layer, Policy))]
        grants = tuple(one for layer in layers for one in self._about(purpose, layer) if one.effect is not Effect.DENY)
        singled_out = grid.parties(self._policies, replace(self._policy, rules=grants))
        for party in (one for one in singled_out if one.kind != "group"):
            guesses = [None] if self._grid.knows(party) else [group.name for group in self._groups]
            yield from ((party, group) for group in guesses)

    def with_several_jobs(self, purpose: Purpose) -> Iterator[Party]:
        granted = {name for rule in self._about(purpose) if rule.effect is not Effect.DENY for name in rule.groups}
        yield Party("group", " ".join(self._policies.catalog.groups))
        yield from (Party("group", f"{one.name} {name}") for name in sorted(granted) for one in self._groups)

    def ways(
        self, purpose: Purpose, party: Party, group: str | None, attributes: frozenset[str]
    ) -> Iterator[tuple[Collection[str], grid.Cell, list[Way]]]:
        for action in _ACTIONS:
            for names, cell in self._grid.cells(party, purpose, action, attributes, group):
                if names:
                    yield names, cell, [way for way in cell.ways if not (self._is_over(way.rule) or _is_void(way))]

    def _about(self, purpose: Purpose, layer: Policy | None = None) -> list[Rule]:
        bit = self._index.purpose[purpose.name]
        return [rule for rule in (layer or self._policy).rules if self._index.purposes(rule) & bit]

    def _dated(self, rule: Rule, stated: bool) -> Rule | None:
        """Without the dates that hold today. A Permit whose dates do not stays, as it still breaks the silence."""
        dates = [one for one in rule.conditions if isinstance(one, Valid) or (stated and isinstance(one, Hours))]
        if all(one.at(self._now)[0] for one in dates):
            return replace(rule, conditions=tuple(one for one in rule.conditions if one not in dates))
        return None if stated or rule.effect is Effect.DENY else rule

    def _is_over(self, rule: Rule) -> bool:
        ends = (one for one in rule.conditions if isinstance(one, Valid))
        return any(one.last and one.last < datetime.fromtimestamp(self._now, one.zone).date() for one in ends)


def remembered(vault: Vault, purpose: Purpose, cards: Sequence[Card], has_time: Callable[[], bool]) -> Use:
    """So a switch costs the work for one purpose, and people with the same rules share it."""
    key = tuple(card.grounds(purpose) for card in cards)
    if (use := _cache(vault).get(key)) is None:
        use = of(purpose, cards, has_time)
        if has_time() and None not in key:
            _cache(vault).put(key, use, 200 + len(use.what) + sum(card.size(purpose) for card in cards))
    return replace(use, purpose=purpose)  # with its label in this reader's language


def of(purpose: Purpose, cards: Sequence[Card], has_time: Callable[[], bool] = lambda: True) -> Use:
    """On, if it is on for any card. It is `unknown` if the time runs out before anybody is found."""
    use = Use(purpose, refused=purpose.basis != LEGAL_OBLIGATION and all(card.refuses(purpose) for card in cards))
    offered, granted, whole, finished = False, False, True, True
    for card, party, group in ((one, *comer) for one in cards for comer in one.comers(purpose)):
        if not (finished := has_time()):
            break
        is_told = granted and group is not None and (Party("group", group) in use.who or use.who.get(party, "") is None)
        for names, cell, ways in card.ways(
            purpose, party, group, purpose.needs - use.what if is_told else purpose.needs
        ):
            if cell.emergency:
                _note(use.urgent, party, group, by_name=False)
            if cell.state in ("organization", "regulation"):
                continue
            grants = [way for way in ways if way.rule.effect is not Effect.ASK]
            offered, granted = True, granted or bool(grants)
            whole = whole and any(not (way.rule.conditions or way.exceptions) for way in grants)
            if ways:
                use.what.update(names)
                _note(use.who, party, group, by_name=any(named(way.rule) or way.rule.circles for way in ways))
    if purpose.basis == LEGAL_OBLIGATION:
        use.state = "required"
    elif granted:
        use.state = "on" if whole and finished else "limited"
    elif finished:
        use.state = "ask" if use.who else "off" if offered or (use.refused and not use.urgent) else "unused"
    elif use.refused:
        use.state = "off"
    if use.state == "off" and not use.refused:
        comers = ((card, party) for card in cards for party in card.with_several_jobs(purpose))
        use.loophole = any(
            not has_time() or any(found[2] for found in card.ways(purpose, party, None, purpose.needs))
            for card, party in comers
        )
    return use


@per_vault
def _cache(_: Home) -> Cache[Use]:
    return Cache(_NAMES_REMEMBERED)


def _is_void(way: Way) -> bool:
    """Some Deny holds whenever it does."""
    given = way.rule.conditions
    denies = [
        one.conditions
        for one in way.exceptions
        if one.effect is Effect.DENY and all(isinstance(it, Hours) or _follows(it, given) for it in one.conditions)
    ]
    if not denies or len({one.zone for some in (given, *denies) for one in some if isinstance(one, Hours)}) > 1:
        return any(all(_follows(one, given) for one in some) for some in denies)
    left = _minutes(given)
    for some in denies:
        left &= ~_minutes(some)
    return not left


def _follows(condition: Condition, given: Collection[Condition]) -> bool:
    places = (one.names for one in given if isinstance(one, Place))
    return condition in given or (isinstance(condition, Place) and any(names <= condition.names for names in places))


def _minutes(conditions: Collection[Condition]) -> int:
    """A bit for each minute of the week in which all of the Hours hold."""
    held = (1 << _WEEK) - 1
    for one in (one for one in conditions if isinstance(one, Hours)):
        span = (1 << ((one.closes - one.opens) // 60 % _DAY or _DAY)) - 1
        open_in = sum(span << (day * _DAY + one.opens // 60) for day in one.days)
        held &= open_in | open_in >> _WEEK  # Sunday night runs into Monday
    return held


def _note(told: dict[Party, str | None], party: Party, group: str | None, *, by_name: bool) -> None:
    """Nobody is told by name who gets it only as one of a group that is told."""
    if group is not None:
        if Party("group", group) not in told:
            told[party] = None if party in told else group
    elif party.kind == "group":
        if not any(Party("group", name) in told for name in party.name.split()):
            told[party] = None
    elif by_name or not any(one.kind == "group" for one in told):
        told[party] = None
