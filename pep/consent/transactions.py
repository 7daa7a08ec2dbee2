"""The transaction log: how each negotiation ended, and under which policies."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypedDict, cast

from msgspec import Meta

from pdp.xpacml import Requester
from pdp.xpacml.negotiation import Result, Terms
from pep.access.ruling import foresee
from pep.audit.reading import MAX_PAGE
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, NotFound
from pep.consent import naming, papers, services
from pep.consent.claims import MetClaimJson
from pep.consent.papers import Paper
from pep.consent.talks import Status, Talk
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault


class RefusedClaimJson(TypedDict):
    claim: str
    purpose: str
    reason: str


class _EntryJson(TypedDict):
    id: wire.Id
    time: wire.Time
    status: Literal["agreed", "failed", "declined", "stopped"]
    policies: Annotated[
        wire.Id, Meta(description="A keyed hash of the policies' versions, the requester and its claims.")
    ]
    granted: list[MetClaimJson]
    refused: list[RefusedClaimJson]
    consents: tuple[wire.Id, ...]
    repeats: wire.Id | None


class TransactionJson(_EntryJson):
    subject: str


class VersionsJson(TypedDict):
    organization: int
    subject: int


class OwnTransactionJson(_EntryJson):
    service: services.PartyJson
    card: str
    versions: VersionsJson


class Entry(Paper, frozen=True, kw_only=True):
    """One transaction. `policies` is a keyed hash of the two versions and of the service's claims.

    `consents` are those that it rests on, and `repeats` is the transaction from whose agreement it started.
    """

    kind: ClassVar[str] = "transaction"

    time: int
    status: Status
    requester: Requester
    service_name: str
    card: str
    by_handle: bool
    claims: tuple[Result, ...]
    policies: str
    organization_version: int
    subject_version: int
    consents: tuple[str, ...]
    repeats: str | None

    @property
    def service(self) -> str:
        return self.requester.id or ""

    @property
    def granted(self) -> tuple[Result, ...]:
        return tuple(claim for claim in self.claims if self.status == "agreed" and not claim.reason)

    @property
    def refused(self) -> tuple[Result, ...]:
        return tuple(claim for claim in self.claims if self.status != "agreed" or claim.reason)

    def for_service(self) -> _EntryJson:
        return {
            "id": self.id,
            "time": wire.timestamp(self.time),
            "status": cast(Any, self.status),
            "policies": self.policies,
            "granted": [cast(MetClaimJson, claim.to_json()) for claim in self.granted],
            "refused": [
                {"claim": claim.claim, "purpose": claim.terms.purpose, "reason": claim.reason or self.status}
                for claim in self.refused
            ],
            "consents": self.consents,
            "repeats": self.repeats,
        }

    def to_json(self) -> OwnTransactionJson:
        return {
            **self.for_service(),
            "service": {"user": self.service, "name": self.service_name},
            "card": self.card,
            "versions": {"organization": self.organization_version, "subject": self.subject_version},
        }


class Agreement(Paper, frozen=True, kw_only=True):
    """The latest on one service's claims, for a repeat visit to start from."""

    kind: ClassVar[str] = "agreement"

    transaction: str
    policies: str
    offered: tuple[bool, ...]
    taken: tuple[Terms | None, ...]
    left_out: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Page:
    """`next`, if not None, is the `before` of the next page."""

    entries: tuple[Entry, ...]
    next: str | None


def own(vault: Vault, caller: Caller, *, limit: int = 100, before: str | None = None) -> Page:
    """A person's, on all of their cards, newest first."""
    if not 1 <= limit <= MAX_PAGE:
        raise InvalidInput(f"`limit` is a whole number from 1 to {MAX_PAGE}")
    with vault.read() as tx:
        cards = subjects.all_cards(tx, subjects.own(tx, caller))
        entries = tuple(entry for _, entry in papers.of(tx, Entry, cards, limit + 1, before))
    return Page(entries[:limit], entries[limit - 1].id if len(entries) > limit else None)


def show(vault: Vault, caller: Caller, transaction: str) -> TransactionJson:
    """A service's own, as it may see it."""
    with vault.read() as tx:
        card, entry = require(tx, caller, transaction)
        name = naming.used(tx, entry.service, card, entry.id, by_handle=entry.by_handle)
    return {**entry.for_service(), "subject": name}


def require(tx: Transaction, caller: Caller, transaction: str) -> tuple[Subject, Entry]:
    """Only one that grants something is a service's to see: any other would tell it that the person exists."""
    found = papers.find(tx, Entry, transaction)
    if found is None or found[1].service not in services.names(tx, services.user_of(caller)) or not found[1].granted:
        raise NotFound("you have no such transaction")
    return found


def id_for(tx: Transaction, talk: Talk, card: Subject) -> str:
    return papers.derived_id(tx, "transaction", talk.id, _policies(tx, talk, card))


def record(tx: Transaction, talk: Talk, card: Subject) -> Entry:
    """For a talk that has just ended."""
    proposal, policies = talk.proposal, _policies(tx, talk, card)
    agreed = talk.outcome.agreed if talk.status == "agreed" else ()
    reads = (terms.request(proposal.requester, talk.context, "") for terms in agreed)
    relied_on = {consent for read in reads for consent in foresee(tx, read, card).consents}
    entry = Entry(
        id=id_for(tx, talk, card),
        time=int(tx.now),
        status=talk.status,
        requester=proposal.requester,
        service_name=services.describe(tx, proposal.user).name,
        card=card.card,
        by_handle=talk.by_handle,
        claims=talk.outcome.claims,
        policies=policies,
        organization_version=tx.state.publication,
        subject_version=card.policy_version,
        consents=tuple(sorted(relied_on | ({talk.consent} if talk.consent else set()))),
        repeats=talk.repeats,
    )
    papers.put(tx, card, entry)
    if talk.status == "agreed" and (agreed or talk.left_out):  # otherwise `repeats` would show that they exist
        latest = Agreement(
            id=_agreement_id(tx, talk, card),
            transaction=entry.id,
            policies=policies,
            offered=tuple(bool(answer.offers) for answer in talk.answers),
            taken=talk.taken,
            left_out=talk.left_out,
        )
        papers.put(tx, card, latest)
    return entry


def earlier(tx: Transaction, talk: Talk, card: Subject | None) -> Agreement | None:
    """The agreement on these same claims, if no policy has changed since."""
    found = papers.find(tx, Agreement, _agreement_id(tx, talk, card))
    unchanged = card and found and found[1].policies == _policies(tx, talk, card)
    return found[1] if found and unchanged else None


def _agreement_id(tx: Transaction, talk: Talk, card: Subject | None) -> str:
    """One made under a handle is not found under the identifier, or it would show that they are one person."""
    whose = card.pseudonym if card else ""
    return papers.derived_id(tx, "agreement", whose, str(talk.by_handle), talk.proposal.fingerprint())


def _policies(tx: Transaction, talk: Talk, card: Subject) -> str:
    versions = (str(tx.state.publication), card.pseudonym, str(talk.by_handle), str(card.policy_version))
    return papers.derived_id(tx, "policies", *versions, talk.proposal.fingerprint())
