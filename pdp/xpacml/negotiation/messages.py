"""What the two sides say to each other.

Each holds only strings, booleans and tuples: `dataclasses.asdict` gives its JSON, and `msgspec.convert` reads it back.
"""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from typing import Any, Literal

from pdp.xpacml.request import Context, Request, Requester
from pdp.xpacml.terms import RECIPIENTS, parse_retention

Standing = Literal["permitted", "ask", "refused"]
Status = Literal["accepted", "countered", "ask", "dropped", "refused"]

UNMAPPED = "unmapped"
UNCOVERED = "service-type-not-covered"


@dataclass(frozen=True, slots=True)
class Terms:
    """One attribute, and what may be done with it. Nothing is left to a default."""

    attribute: str
    purpose: str
    recipient: tuple[str, ...]
    retention: str

    def covers(self, other: "Terms") -> bool:
        """Whether `other` is for the same attribute and purpose, with no more recipients and for no longer."""
        return (
            (self.attribute, self.purpose) == (other.attribute, other.purpose)
            and set(other.recipient) <= set(self.recipient)
            and parse_retention(self.retention).allows(parse_retention(other.retention))
        )

    def request(self, requester: Requester, context: Context, subject: str = "") -> Request:
        """The read that these terms stand for. No Override applies to it."""
        return Request(
            requester, subject, (self.attribute,), self.purpose, "read", self.recipient, self.retention, None, context
        )


@dataclass(frozen=True, slots=True)
class Want:
    """A claim without its fallbacks. A `retention` of None is the purpose's.

    `unmapped` lists the P3P names in it for which the catalog has none of its own.
    """

    attribute: str
    purpose: str
    recipient: tuple[str, ...] = ("ours",)
    retention: str | None = None
    optional: bool = False
    unmapped: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Answer:
    """The person's side's word on one claim. `asked` is the claim in full, and `offers` come best first.

    `standing` is what becomes of it if no offer is taken. A refusal's `reason` is a layer, UNCOVERED or UNMAPPED.
    """

    asked: Terms
    optional: bool
    standing: Standing
    offers: tuple[Terms, ...] = ()
    reason: str | None = None
    unmapped: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Result:
    """`terms` are those agreed, or else those asked for."""

    claim: str
    status: Status
    optional: bool
    terms: Terms
    reason: str | None = None
    unmapped: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        told: dict[str, Any] = {"claim": self.claim, "status": self.status, "optional": self.optional}
        if self.reason:
            return {**told, "purpose": self.terms.purpose, "reason": self.reason}
        return {**told, **asdict(self.terms), "recipient": list(self.terms.recipient)}


@dataclass(frozen=True, slots=True)
class Outcome:
    """A result for each claim, in the service's order."""

    claims: tuple[Result, ...]
    declined: bool = False
    """The person said no to the whole, which ends it even if every claim was optional."""

    @property
    def outcome(self) -> Literal["agreed", "ask", "failed"]:
        statuses = {claim.status for claim in self.claims}
        if self.declined or "refused" in statuses:
            return "failed"
        return "ask" if "ask" in statuses else "agreed"

    @property
    def agreed(self) -> tuple[Terms, ...]:
        """What may be released: nothing, until the whole is agreed."""
        if self.outcome != "agreed":
            return ()
        return tuple(claim.terms for claim in self.claims if claim.status != "dropped")

    def to_json(self) -> dict[str, Any]:
        """As `sayso negotiate` prints it."""
        told = {"outcome": self.outcome, "claims": [claim.to_json() for claim in self.claims]}
        unmapped = list(dict.fromkeys(name for claim in self.claims for name in claim.unmapped))
        return {**told, "unmapped": unmapped} if unmapped else told


def in_order(recipients: Collection[str]) -> tuple[str, ...]:
    """Nearest first, so that equal terms are written alike."""
    return tuple(name for name in RECIPIENTS if name in recipients)
