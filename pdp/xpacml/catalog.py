"""The organization's vocabulary: the names that policies and requests may use."""

from collections.abc import Mapping
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from pdp.xpacml.terms import Retention


@dataclass(frozen=True, slots=True)
class Attribute:
    """`level` is its own or else its source's. Here and below, `label` falls back on the name.

    `p3p` holds the P3P data references that stand for it, without their `#`.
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


@dataclass(frozen=True, slots=True)
class Group:
    name: str
    label: str
    within: frozenset[str] = frozenset()
    level: int | None = None


@dataclass(frozen=True, slots=True)
class Purpose:
    name: str
    label: str
    needs: frozenset[str]
    within: frozenset[str] = frozenset()
    retention: Retention | None = None
    p3p: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Term:
    """A place or a fact."""

    name: str
    label: str


@dataclass(frozen=True, slots=True)
class Catalog:
    """Each mapping is in the file's order. `every_attribute` is the one object that each `*` stands for."""

    timezone: ZoneInfo
    attributes: Mapping[str, Attribute]
    groups: Mapping[str, Group]
    purposes: Mapping[str, Purpose]
    places: Mapping[str, Term]
    facts: Mapping[str, Term]
    every_attribute: frozenset[str]
