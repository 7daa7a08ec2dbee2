"""A difference between two policies, in the form that programs and pages use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from pdp.xpacml.conditions import Condition
from pdp.xpacml.terms import Retention

Outcome = Literal["deny", "ask", "consent", "objection", "permit"]
"""Where no one person is compared, `consent` is "if the person allows it", and `objection` "unless they object"."""

Verdict = Literal["equivalent", "different", "more permissive", "less permissive", "both", "unknown"]

RANKS = {"deny": 0, "ask": 1, "consent": 1, "objection": 2, "permit": 3}


@dataclass(frozen=True, slots=True)
class Who:
    """The owner; or an identity, which `users` have or shift to; or else `users` (none: anyone) in all of `groups`.

    A change for a group is that for a member who is in no other group, and whom no rule names.
    """

    owner: bool = False
    users: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    identity: str | None = None
    act_as: str | None = None


@dataclass(frozen=True, slots=True)
class Limit:
    """Something that `holds`, or does not, wherever a change is felt.

    A Retention is the longest, and a set has the only recipients. `doubt` is what a Network or a Place comes to for
    a request that does not say.
    """

    what: Condition | Retention | frozenset[str] | Literal["justified", "future"]
    holds: bool = True
    doubt: bool = False


@dataclass(frozen=True, slots=True)
class Change:
    """`request` gets `before` from the old policies and `after` from the new, for each of `attributes`.

    No `purposes` means all that need the attributes. `partly` says that only some requests within `limits` change.
    `subject` is None for a change in what the organization allows of everybody.
    """

    subject: str | None
    who: Who
    action: str
    attributes: tuple[str, ...]
    purposes: tuple[str, ...]
    limits: tuple[Limit, ...]
    partly: bool
    before: Outcome
    after: Outcome
    request: Mapping[str, Any]

    @property
    def gain(self) -> bool:
        return RANKS[self.after] > RANKS[self.before]


@dataclass(frozen=True, slots=True)
class Diff:
    """`doubts` says why `changes` may be incomplete or overstated. `notes` are what else a reader should know.

    It is `different` if one of those is of a change to what people are told, or to what values are. It is `abridged`
    if the verdict is exact, but there are more changes than are listed.
    """

    changes: tuple[Change, ...] = ()
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    different: bool = False
    abridged: bool = False

    @property
    def verdict(self) -> Verdict:
        if self.doubts:
            return "unknown"
        gains = {change.gain for change in self.changes}
        if len(gains) == 1:
            return "more permissive" if True in gains else "less permissive"
        return "both" if gains else "different" if self.different else "equivalent"

    def __add__(self, other: "Diff") -> "Diff":
        doubts, notes = dict.fromkeys(self.doubts + other.doubts), dict.fromkeys(self.notes + other.notes)
        different, abridged = self.different or other.different, self.abridged or other.abridged
        return Diff(self.changes + other.changes, tuple(doubts), tuple(notes), different, abridged)
