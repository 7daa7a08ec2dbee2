"""A person's consents: give one, list them, withdraw one."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, ClassVar, Literal, TypedDict

import msgspec

from pdp.errors import RequestError
from pdp.xpacml import Context, Decision, Request, Requester, SubjectPolicy
from pdp.xpacml.negotiation import Inexpressible, Result, Terms, Yes, remember
from pdp.xpacml.negotiation.consent import acting_name
from pep.access import ruling
from pep.audit import log
from pep.audit.log import entry_on
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, NotFound
from pep.consent import naming, papers, receipts, services, transactions, webhooks
from pep.consent.papers import Paper
from pep.consent.talks import Talk
from pep.people import handles, subjects, yeses
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import policies, revocations, rules
from pep.vault import Transaction, Vault

State = Literal["given", "used", "expired", "withdrawn"]


class ConsentJson(TypedDict):
    id: wire.Id
    state: State
    once: bool
    card: str
    transaction: wire.Id
    receipt: wire.Jwt
    service: services.PartyJson
    terms: tuple[Terms, ...]
    given_at: wire.Time
    until: wire.Time | None
    withdrawn_at: wire.Time | None
    notices: Annotated[dict[str, int], msgspec.Meta(description="The version that it was given under, by purpose.")]
    blocked: Annotated[tuple[Terms, ...], msgspec.Meta(description="Those that a no or a new notice stops now.")]


class Consent(Paper, frozen=True, kw_only=True):
    """`terms` are those that the person was asked about. With an `until`, it is for one release before then."""

    kind: ClassVar[str] = "consent"

    service: str
    service_name: str
    card: str
    by_handle: bool
    transaction: str
    terms: tuple[Terms, ...]
    given_at: int
    until: int | None
    receipt: str
    state: State = "given"
    withdrawn_at: int | None = None
    notices: dict[str, int] = msgspec.field(default_factory=dict)
    blocked: tuple[Terms, ...] = ()
    """Worked out whenever it is shown."""

    @property
    def once(self) -> bool:
        return self.until is not None

    def notice(self, purpose: str) -> int:
        return self.notices.get(purpose, 1)

    def to_json(self) -> ConsentJson:
        return {
            "id": self.id,
            "state": self.state,
            "once": self.once,
            "card": self.card,
            "transaction": self.transaction,
            "receipt": self.receipt,
            "service": {"user": self.service, "name": self.service_name},
            "terms": self.terms,
            "given_at": wire.timestamp(self.given_at),
            "until": wire.timestamp(self.until) if self.until else None,
            "withdrawn_at": wire.timestamp(self.withdrawn_at) if self.withdrawn_at else None,
            "notices": {one.purpose: self.notice(one.purpose) for one in self.terms},
            "blocked": self.blocked,
        }


def own(vault: Vault, caller: Caller) -> list[Consent]:
    """On all of the person's cards, newest first."""
    with vault.read() as tx:
        return of(tx, subjects.all_cards(tx, subjects.own(tx, caller)))


def of(tx: Transaction, cards: Sequence[Subject]) -> list[Consent]:
    return [_as_of_now(tx, card, consent) for card, consent in papers.of(tx, Consent, cards)]


def get(vault: Vault, caller: Caller, consent_id: str) -> Consent:
    with vault.read() as tx:
        return _as_of_now(tx, *_own(tx, subjects.own(tx, caller), consent_id))


def withdraw(vault: Vault, caller: Caller, consent_id: str) -> tuple[Consent, revocations.Outcome]:
    """End it, take it out of the policy, cut off the card's tickets, and tell the service."""
    with vault.write("shared") as tx:
        card, consent = _own(tx, subjects.own(tx, caller, lock=True), consent_id)
        if consent.withdrawn_at is None:
            card, consent, entry = end(tx, caller, card, consent)
            before = policies.text_of(tx, card, card.policy_version)
            if (after := rules.without(tx, before, [consent.id])) == before:
                revocations.cut_off(tx, card)
                log.append(tx, [entry])
            else:
                log.append(tx, [policies.put_in_force(tx, caller, card, after)[1], entry])
    return consent, revocations.deliver(vault)


def end(tx: Transaction, by: Caller, card: Subject, consent: Consent) -> tuple[Subject, Consent, log.Entry]:
    """All of a withdrawal but the change of policy and the cutting off of tickets. The card is locked."""
    receipt = receipts.withdrawn(tx, consent.receipt)
    consent = msgspec.structs.replace(consent, state="withdrawn", withdrawn_at=int(tx.now), receipt=receipt)
    papers.put(tx, card, consent)
    card = subjects.amend(tx, card, yeses=tuple(held for held in card.profile.yeses if held.consent != consent.id))
    tell(tx, card, consent, "withdrawal")
    return card, consent, entry_for(card, "consent-withdrawn", by, consent)


def tell(tx: Transaction, card: Subject, consent: Consent, event: Literal["withdrawal", "renewal"]) -> None:
    webhooks.queue(
        tx,
        consent.service,
        card,
        event,
        subject=handles.name(tx.vault, consent.service, card, by_handle=consent.by_handle),
        consent=consent.id,
        transaction=consent.transaction,
        attributes=tuple(dict.fromkeys(terms.attribute for terms in consent.terms)),
    )


def standing(tx: Transaction, card: Subject) -> list[Consent]:
    """Those of this card that are in force, as stored."""
    held = {one.consent for one in yeses.live(card.profile.yeses, tx.now)}
    given = (one for _, one in papers.of(tx, Consent, [card]) if one.state == "given")
    return [one for one in given if not one.once or one.id in held]


def as_it_counts(vault: Vault, caller: Caller) -> tuple[SubjectPolicy, dict[str, Sequence[str]]]:
    """A card's policy with its unused yeses, and the groups in which each user who has a yes asked for it."""
    with vault.read() as tx:
        card = subjects.own(tx, caller)
        askers = [requester(tx, one) for one in reversed(standing(tx, card))]
        policy = yeses.counted(tx.policies, policies.compiled(tx, card), yeses.live(card.profile.yeses, tx.now))
        return policy, {tx.policies.catalog.current("user", one.id or ""): one.groups for one in askers}


def requester(tx: Transaction, consent: Consent) -> Requester:
    """As it was when it asked."""
    found = papers.find(tx, transactions.Entry, consent.transaction)
    return found[1].requester if found else Requester(id=consent.service)


def give(
    tx: Transaction, by: Caller, talk: Talk, card: Subject, asked: Sequence[Result], *, once: bool
) -> tuple[Subject, Consent, list[log.Entry]]:
    """With the state and the card locked. Returns the card as it now is, and the entries to log."""
    consent_id, name, entries = wire.random_id(), acting_name(talk.proposal.requester), []
    terms = tuple(dict.fromkeys(claim.terms for claim in asked))
    until = int(tx.now) + tx.vault.settings.consent.once_seconds if once else None
    catalog = tx.policies.catalog
    shown = {one.purpose: catalog.purposes[catalog.current("purpose", one.purpose)].notice for one in terms}
    said = [Held(consent_id, talk.proposal.user, Yes(name, one, notice=shown[one.purpose]), until) for one in terms]
    if once:
        card = subjects.amend(tx, card, yeses=(*_without_expired(tx, card), *said))
    else:
        card, entry = policies.put_in_force(tx, by, card, _with_consent(tx, card, said))
        entries.append(entry)

    service, transaction = services.describe(tx, talk.proposal.user), transactions.id_for(tx, talk, card)
    receipt = receipts.given(
        tx,
        service,
        asked,
        consent=consent_id,
        transaction=transaction,
        principal=naming.used(tx, service.user, card, talk.id, by_handle=talk.by_handle),
        portal=talk.link.removesuffix(f"consent/{talk.id}"),
        once=once,
    )
    consent = Consent(
        id=consent_id,
        service=service.user,
        service_name=service.name,
        card=card.card,
        by_handle=talk.by_handle,
        transaction=transaction,
        terms=terms,
        given_at=int(tx.now),
        until=until,
        receipt=receipt,
        notices=shown,
    )
    papers.put(tx, card, consent)
    return card, consent, [*entries, entry_for(card, "consent-given", by, consent)]


def _with_consent(tx: Transaction, card: Subject, said: Sequence[Held]) -> str:
    text = policies.text_of(tx, card, card.policy_version)
    try:
        for held in said:
            text = remember(tx.policies, text, held.named(held.consent), held.consent)
    except Inexpressible as error:
        raise Conflict(f"this yes cannot be kept in your policy, since {error}; you can still give it once") from None
    if len(text.encode()) > policies.MAX_BYTES:
        raise Conflict("your policy is too large to take a lasting yes; shorten it, or say yes for one time")
    return text


def _without_expired(tx: Transaction, card: Subject) -> tuple[Held, ...]:
    """The consents of those left out are marked, or they would look used."""
    live = yeses.live(card.profile.yeses, tx.now)
    for consent_id in {held.consent for held in card.profile.yeses} - {held.consent for held in live}:
        papers.put(tx, card, msgspec.structs.replace(_own(tx, card, consent_id)[1], state="expired"))
    return live


def _own(tx: Transaction, subject: Subject, consent_id: str) -> tuple[Subject, Consent]:
    found = papers.find(tx, Consent, consent_id)
    if found is None or found[0].person.pseudonym != subject.person.pseudonym:
        raise NotFound("you have no such consent")
    return found


def _as_of_now(tx: Transaction, card: Subject, consent: Consent) -> Consent:
    if consent.state != "given":
        return consent
    if consent.until and not any(one.consent == consent.id for one in card.profile.yeses):
        return msgspec.structs.replace(consent, state="used")
    if consent.until and consent.until <= tx.now:
        return msgspec.structs.replace(consent, state="expired")
    askers = ruling.hats(tx.policies, requester(tx, consent))
    return msgspec.structs.replace(consent, blocked=blocked(consent, askers, lambda one: ruling.foresee(tx, one, card)))


def blocked(consent: Consent, askers: Sequence[Requester], decide: Callable[[Request], Decision]) -> tuple[Terms, ...]:
    """Its terms that a no or a new notice stops."""
    found = []
    for terms in consent.terms:
        with suppress(RequestError):  # the catalog has lost a name in a part that was used
            decisions = (decide(terms.request(asker, Context(), "")) for asker in askers)
            if all(one.ask or "subject" in one.denied.values() for one in decisions):
                found.append(terms)
    return tuple(found)


def entry_for(card: Subject, event: str, by: Caller, consent: Consent) -> log.Entry:
    details = {"requester": {"id": consent.service}, "consent": consent.id, "once": consent.once}
    return entry_on(card, event, by, {**details, "terms": consent.terms})
