"""A policy compiled once, so that each rule is tried against all requested attributes together."""

from dataclasses import replace
from functools import lru_cache

from msgspec import Struct, structs

from pdp.xpacml import table
from pdp.xpacml.actor import Actor
from pdp.xpacml.clock import NEVER
from pdp.xpacml.conditions import Condition, Situation, Timed
from pdp.xpacml.index import ALL, ANYONE, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.names import unprefixed
from pdp.xpacml.query import Query
from pdp.xpacml.request import Request

_PERMIT, _DENY, _ASK, _OVERRIDE = Effect.PERMIT, Effect.DENY, Effect.ASK, Effect.OVERRIDE
_CONSENT = Effect.CONSENT
_SHORT = 8
_PURPOSES_SIFTED = 64
_SETTLED = 4096

Expiries = list[tuple[int, int]]
"""Pairs of attributes and the moment at which the clock might take them away."""

_Noes = dict[str, list[tuple[frozenset[str], list[Rule]]]]
"""By an unprefixed name, the lists of users that have it, each with the Denies, shadows and Asks about that list."""


class CompiledRule(Struct, frozen=True, gc=False):
    """`attributes` is indexed by action. `circles` holds the members of each circle that the rule names.

    All that most rules need is here, and not behind `rule`: among many people, each object visited is a cache miss.
    A rule is `fussy` if it has anything to ask besides groups, recipients and the time.
    """

    purposes: int
    groups: int
    attributes: tuple[int, int]
    effect: Effect
    recipients: frozenset[str]
    fussy: bool
    timed: tuple[Timed, ...]
    part: int
    circles: tuple[frozenset[str], ...]
    steady: tuple[Condition, ...]
    rule: Rule

    def is_satisfied(self, query: Query, actor: Actor) -> bool:
        """For a fussy rule."""
        rule, denies = self.rule, self.effect is _DENY
        if denies:
            if self.circles and all(members.isdisjoint(actor.every_name) for members in self.circles):
                return False
        elif (
            (rule.users and actor.name not in rule.users)
            or (self.circles and not any(actor.name in members for members in self.circles))
            or (rule.retention and not rule.retention.allows(query.retention))
            or (self.effect is _OVERRIDE and not query.may_override)
            or (rule.requester and rule.requester != actor.user)
        ):
            return False
        for condition in self.steady:  # noqa: SIM110 - a generator costs more than the conditions
            if not condition.holds(query.situation, denies):
                return False
        return True

    def is_on(self, situation: Situation, attributes: int, expiries: Expiries) -> bool:
        """The clock takes an attribute away only by ending a grant, or by starting a Deny or an Ask.

        Or by ending an Ask that names the user, which may be all that keeps a Deny from beating a Consent.
        """
        grants = self.effect is not _DENY and self.effect is not _ASK
        ends = NEVER
        for condition in self.timed:
            holds, until = condition.at(situation.now)
            if not holds:
                if not grants:
                    expiries.append((attributes, until))
                return False
            if until < ends:
                ends = until
        if grants or self.part == table.ASK + table.NAMED:
            expiries.append((attributes, ends))
        return True


class Ruleset:
    """Rules that name users are filed under those names, so that having many of them slows nobody.

    A long list of the other rules is sifted once for each purpose that is asked about, up to a limit.
    """

    __slots__ = ("_by_purpose", "_by_user", "_general", "_settled", "policy")

    def __init__(self, policy: Policy, index: Index | None) -> None:
        general = []
        by_user: dict[str, list[CompiledRule]] = {}
        if index:
            for rule in policy.with_shadows():
                compiled = _compile(rule, policy, index)
                for user in rule.users:
                    by_user.setdefault(user, []).append(compiled)
                if not rule.users:
                    general.append(compiled)
        self.policy = policy
        self._general = tuple(general)
        self._by_user = by_user or None
        self._settled: dict[object, tuple[int, int] | tuple[()]] | None = None
        self._by_purpose: dict[int, tuple[CompiledRule, ...]] | None = {} if len(general) > _SHORT else None

    def applicable(self, query: Query, actor: Actor, wanted: int, expiries: Expiries) -> list[CompiledRule]:
        """The rules that apply to at least one of the `wanted` attributes."""
        groups, purpose, action = actor.every_group, query.purpose, query.action
        candidates, sifted = self._general, self._by_purpose
        if sifted is not None:
            if purpose in sifted:
                candidates = sifted[purpose]
            elif len(sifted) < _PURPOSES_SIFTED:
                candidates = sifted[purpose] = _for_purpose(candidates, purpose)
        if self._by_user:
            for name in actor.every_name:
                if name in self._by_user:
                    candidates += tuple(self._by_user[name])
        if actor.alike:
            candidates += self._for_a_namesake(actor)
        found = []
        for one in candidates:
            if (
                one.groups & groups
                and one.purposes & purpose
                and (attributes := one.attributes[action]) & wanted
                and (one.effect is _DENY or (one.groups & actor.groups and query.recipients <= one.recipients))
                and (not one.fussy or one.is_satisfied(query, actor))
                and (not one.timed or one.is_on(query.situation, attributes, expiries))
            ):
                found.append(one)
        return found

    def permitted(
        self, index: Index, request: Request, query: Query, actor: Actor, wanted: int, expiries: Expiries
    ) -> tuple[int, int]:
        """As a regulation or the organization's policy, and so as `XacmlLayer.permitted`.

        Where no rule that could apply names the user or has a condition, the answer is worked out once.
        """
        if self._by_user is None or self._by_user.keys().isdisjoint(actor.every_name):
            if self._settled is None or len(self._settled) > _SETTLED:
                self._settled = {}
            asked = (query.purpose, query.action, actor.groups, actor.every_group, query.recipients)
            if (known := self._settled.get(asked)) is None:
                known = self._settled[asked] = self._settle(query, actor)
            if known:
                return known
        return _combine(self.applicable(query, actor, wanted, expiries), query.action)

    def _settle(self, query: Query, actor: Actor) -> tuple[int, int] | tuple[()]:
        for one in self._general:
            if (one.fussy or one.timed) and one.groups & actor.every_group and one.purposes & query.purpose:
                return ()
        return _combine(self.applicable(query, actor, ALL, []), query.action)

    def _for_a_namesake(self, actor: Actor) -> tuple[CompiledRule, ...]:
        """Only a person's own policy has any: the organization's is the admin's to keep up to date."""
        return ()


def _for_purpose(rules: tuple[CompiledRule, ...], purpose: int) -> tuple[CompiledRule, ...]:
    return tuple([one for one in rules if one.purposes & purpose])


class SubjectPolicy(Ruleset):
    """One person's policy, compiled against one catalog. `policy` is what they wrote."""

    __slots__ = ("_noes", "_voices", "index", "withheld_from_owner")

    def __init__(self, policy: Policy, index: Index | None) -> None:
        super().__init__(policy, index)
        self.index = index
        self._noes: _Noes | None = None
        self._voices: SubjectPolicy | None = None
        self.withheld_from_owner = (0, 0)
        if index and policy.owner_bits:
            self.withheld_from_owner = (
                index.attributes(name for name, bits in policy.owner_bits.items() if not bits.read),
                index.attributes(name for name, bits in policy.owner_bits.items() if not bits.write),
            )

    def voices(self, query: Query, actor: Actor, wanted: int) -> list[CompiledRule]:
        """Those of `Policy.voices` that apply. Few catalogs ever ask, so they are compiled on first use."""
        if self._voices is None:
            self._voices = SubjectPolicy(replace(self.policy, rules=self.policy.voices(), owner_bits={}), self.index)
        return self._voices.applicable(query, actor, wanted, [])

    def _for_a_namesake(self, actor: Actor) -> tuple[CompiledRule, ...]:
        """A no to `mina` holds for `corp:mina`. It may be somebody else, so it outranks no other rule."""
        if self._noes is None:
            self._noes = _noes(self.policy)
        if not (self._noes and self.index):
            return ()
        found = []
        for names, rules in (one for name in actor.alike for one in self._noes.get(name, ())):
            for rule in () if actor.user in names else rules:
                theirs = replace(rule, users=frozenset({actor.user}), circles=frozenset())
                part = table.part(replace(rule, users=frozenset()))
                found.append(structs.replace(_compile(theirs, self.policy, self.index), part=part))
        return tuple(found)


def _noes(policy: Policy) -> _Noes:
    about: dict[frozenset[str], list[Rule]] = {}  # so that a circle is gone through once, however many rules name it
    for rule in policy.with_shadows():
        if rule.effect is _DENY or rule.effect is _ASK:
            for names in rule.users, *(policy.circles[name] for name in rule.circles):
                about.setdefault(names, []).append(rule)
    found: _Noes = {}
    for names, rules in about.items():
        for name in set(map(unprefixed, names)):
            found.setdefault(name, []).append((names, rules))
    return found


NO_RULES = SubjectPolicy(Policy("SubjectPolicy", "", (), {}, {}), None)
"""The policy of a person who has written none. It fits every catalog."""


def _combine(rules: list[CompiledRule], action: int) -> tuple[int, int]:
    """The attributes permitted, and those that an Override covers. Deny beats both."""
    permit = deny = override = 0
    for compiled in rules:
        effect = compiled.effect
        if effect is _PERMIT:
            permit |= compiled.attributes[action]
        elif effect is _DENY:
            deny |= compiled.attributes[action]
        else:
            override |= compiled.attributes[action]
    return (permit | override) & ~deny, override


def combine_personal(rules: list[CompiledRule], action: int) -> tuple[int, int, int, int]:
    """As `table.weigh`, for the rules of a subject's that apply."""
    permit = 0
    for compiled in rules:
        if compiled.effect is not _PERMIT:
            break
        permit |= compiled.attributes[action]
    else:  # by far the commonest case
        return 0, permit, 0, 0
    applying = [0] * table.PARTS
    for compiled in rules:
        applying[compiled.part] |= compiled.attributes[action]
    return table.weigh(applying)


def consents_for(rules: list[CompiledRule], action: int, attributes: int) -> tuple[str, ...]:
    """The id of the first Consent that covers each of the attributes."""
    found: dict[str, None] = {}
    for compiled in sorted((one for one in rules if one.effect is _CONSENT), key=lambda one: one.rule.line):
        if compiled.attributes[action] & attributes:
            found[compiled.rule.id] = None
            attributes &= ~compiled.attributes[action]
    return tuple(found)


@lru_cache(maxsize=4096)
def _shared(timed: tuple[Timed, ...]) -> tuple[Timed, ...]:
    """Many people keep the same hours, and one copy of those stays in the processor's cache."""
    return timed


def _compile(rule: Rule, policy: Policy, index: Index) -> CompiledRule:
    effect, denies = rule.effect, rule.effect is _DENY
    timed: tuple[Timed, ...] = ()
    steady: tuple[Condition, ...] = ()
    if rule.conditions:
        timed = _shared(tuple([condition for condition in rule.conditions if isinstance(condition, Timed)]))
        steady = tuple([condition for condition in rule.conditions if not isinstance(condition, Timed)])
    return CompiledRule(
        index.purposes(rule),
        union(index.group, rule.groups) if rule.groups else ANYONE,
        (index.attributes(rule.read, with_sources=denies), index.attributes(rule.write) if rule.write else 0),
        effect,
        rule.recipients,
        bool(rule.users or rule.circles or rule.retention or steady or rule.requester or effect is _OVERRIDE),
        timed,
        table.part(rule),
        tuple([policy.circles[name] for name in rule.circles]) if rule.circles else (),
        steady,
        rule,
    )
