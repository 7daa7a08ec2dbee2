"""The organization's vocabulary: the names that policies and requests may use."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal
from zoneinfo import ZoneInfo

from pdp.xpacml.terms import Retention

Kind = Literal["attribute", "group", "purpose", "place", "fact", "user"]
"""A kind of name. Rules name users and identities alike, so `user` is both."""

TYPES = ("text", "number", "boolean", "date", "email", "phone", "file")
CONSENT, LEGAL_OBLIGATION = "consent", "legal-obligation"
BASES = (CONSENT, "contract", "legitimate-interest", "public-task", "vital-interest", LEGAL_OBLIGATION)
FRIENDS_LEVEL = 4


@dataclass(frozen=True, slots=True)
class Attribute:
    """`level` is its own or else its source's. Here and below, `label` falls back on the name.

    `p3p` holds the P3P data references that stand for it, without their `#`. `keep` and `expire` are in days.
    `labels` has the label in other languages, by `lang`.
    """

    name: str
    label: str
    level: int | None = None
    owner: str = "modify"
    coarsens: str | None = None
    by: str | None = None
    searchable: bool = False
    p3p: frozenset[str] = frozenset()
    p3p_categories: frozenset[str] = frozenset()
    type: str | None = None
    many: bool = False
    keep: int | None = None
    expire: int | None = None
    category: str | None = None
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    label: str
    within: frozenset[str] = frozenset()
    level: int | None = None
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Purpose:
    """`notices` has the text of version `notice`, by `lang`, which is "" where none was given."""

    name: str
    label: str
    needs: frozenset[str]
    within: frozenset[str] = frozenset()
    retention: Retention | None = None
    p3p: frozenset[str] = frozenset()
    basis: str = CONSENT
    notice: int = 1
    reconsent: int = 0
    notices: Mapping[str, str] = field(default_factory=dict, hash=False)
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Term:
    """A place, a fact, a user or a category."""

    name: str
    label: str
    labels: Mapping[str, str] = field(default_factory=dict, hash=False)


@dataclass(frozen=True, slots=True)
class Catalog:
    """Each mapping is in the file's order. `every_attribute` is the one object that each `*` stands for.

    `users` is the directory in identities.xml. `renamed` leads from each earlier name to the current one.
    """

    timezone: ZoneInfo
    attributes: Mapping[str, Attribute]
    groups: Mapping[str, Group]
    purposes: Mapping[str, Purpose]
    places: Mapping[str, Term]
    facts: Mapping[str, Term]
    every_attribute: frozenset[str]
    users: Mapping[str, Term] = field(default_factory=dict)
    renamed: Mapping[Kind, Mapping[str, str]] = field(default_factory=dict)
    categories: Mapping[str, Term] = field(default_factory=dict)
    region: str | None = None

    def current(self, kind: Kind, name: str) -> str:
        """What the thing is called now. Any name but an earlier one comes back as it is."""
        return self.renamed[kind].get(name, name) if kind in self.renamed else name

    def earlier(self, kind: Kind, name: str) -> tuple[str, ...]:
        """The earlier names of the thing that has, or had, this one."""
        current = self.current(kind, name)
        return tuple(old for old, new in self.renamed.get(kind, {}).items() if new == current)

    def names(self, kind: Kind, name: str) -> tuple[str, ...]:
        """All the names of that thing, the current one first."""
        return self.current(kind, name), *self.earlier(kind, name)

    def declared(self, kind: Kind) -> Mapping[str, Attribute | Group | Purpose | Term]:
        declared: Mapping[str, Attribute | Group | Purpose | Term] = getattr(self, kind + "s")
        return declared
