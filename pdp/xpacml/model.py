"""Policies as their authors wrote them, checked against the catalog, with `*`, `modify` and `Bits` spelt out.

Every name in a rule or an identity is the current one. A claim keeps the names that it was written with.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import StrEnum

from pdp.xpacml.conditions import Condition
from pdp.xpacml.terms import OURS, RECIPIENTS, Retention

NAMESPACE = "urn:sayso:xpacml:1"
EVERY_RECIPIENT = frozenset(RECIPIENTS)
ANY_NOTICE = 10**9
"""The `notice` of a Consent that no `reconsent` outdates."""


class Effect(StrEnum):
    PERMIT = "Permit"
    DENY = "Deny"
    ASK = "Ask"
    OVERRIDE = "Override"
    CONSENT = "Consent"


@dataclass(frozen=True, slots=True)
class Rule:
    """An empty `users`, `groups`, `circles` or `purposes` was absent, and so restricts nothing.

    A Deny has every recipient. `id` falls back on the line number. A Deny that is `only` is a shadow.
    A Consent's `requester` is the one user who may use it, of all who can act under a name that it lists.
    """

    effect: Effect
    id: str
    file: str
    line: int
    read: frozenset[str] = frozenset()
    write: frozenset[str] = frozenset()
    users: frozenset[str] = frozenset()
    groups: frozenset[str] = frozenset()
    circles: frozenset[str] = frozenset()
    purposes: frozenset[str] = frozenset()
    recipients: frozenset[str] = OURS
    retention: Retention | None = None
    conditions: tuple[Condition, ...] = ()
    final: bool = False
    only: bool = False
    notice: int = 1
    requester: str | None = None

    def shadow(self) -> "Rule":
        """The "and not otherwise" of a Permit that is `only`."""
        return replace(self, effect=Effect.DENY, recipients=EVERY_RECIPIENT, retention=None, conditions=())

    def voice(self) -> "Rule":
        """Where a Permit or an Ask would apply but for its conditions, recipient or retention.

        That of a Permit with limits is an Ask, so that on a server it holds for a user's namesake, as a no does.
        """
        effect = Effect.ASK if self.conditions or self.retention else self.effect
        return replace(self, effect=effect, recipients=EVERY_RECIPIENT, retention=None, conditions=(), only=False)


@dataclass(frozen=True, slots=True)
class OwnerBits:
    """The first two of an attribute's `Bits`. The other four are among the rules."""

    read: bool
    write: bool
    line: int


@dataclass(frozen=True, slots=True)
class Policy:
    """A regulation, an organization's policy or a subject's: `kind` is the root element's name."""

    kind: str
    file: str
    rules: tuple[Rule, ...]
    circles: Mapping[str, frozenset[str]]
    owner_bits: Mapping[str, OwnerBits]

    def with_shadows(self) -> tuple[Rule, ...]:
        """All the rules that a decision weighs."""
        return (*self.rules, *[rule.shadow() for rule in self.rules if rule.only])

    def voices(self) -> tuple[Rule, ...]:
        """A person is silent where none of these applies."""
        spoken = [rule.voice() for rule in self.rules if rule.effect in (Effect.PERMIT, Effect.ASK)]
        for name, bits in self.owner_bits.items():
            one = frozenset({name})
            spoken.append(
                Rule(Effect.PERMIT, str(bits.line), self.file, bits.line, one, one, recipients=EVERY_RECIPIENT)
            )
        return tuple(spoken)


@dataclass(frozen=True, slots=True)
class Identity:
    name: str
    user: str
    groups: frozenset[str]
    above: frozenset[str]
    conditions: tuple[Condition, ...]
    file: str
    line: int


@dataclass(frozen=True, slots=True)
class Fallback:
    """What it left out is filled in from its claim."""

    attribute: str
    recipients: frozenset[str]
    retention: Retention | None
    line: int


@dataclass(frozen=True, slots=True)
class Claim:
    """A `retention` of None is the purpose's. `unmapped` lists the P3P names in it that the catalog does not map."""

    attribute: str
    purpose: str
    recipients: frozenset[str]
    retention: Retention | None
    optional: bool
    fallbacks: tuple[Fallback, ...]
    line: int
    unmapped: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class ServicePolicy:
    name: str
    user: str
    groups: frozenset[str]
    assurance: int | None
    claims: tuple[Claim, ...]
    file: str
