"""A person's consents: give one, list them, withdraw one."""

from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar, Literal, TypedDict

import msgspec

from pdp.xpacml.model import Effect
from pdp.xpacml.negotiation import Inexpressible, Result, Terms, Yes, forget, remember
from pdp.xpacml.negotiation.consent import acting_name
from pep.access.ruling import situated
from pep.audit import log
from pep.audit.log import entry_on
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.consent import papers, receipts, services, transactions, webhooks
from pep.consent.papers import Paper
from pep.consent.talks import Talk
from pep.people import handles, subjects, yeses
from pep.people.subjects import Subject
from pep.people.yeses import Held
from pep.records import policies, revocations
from pep.records.rules import rule_id
from pep.vault import Transaction, Vault

State = Literal["given", "used", "expired", "edited-out", "withdrawn"]
"""`edited-out`: the person has taken its rules out of their policy by hand."""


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

    @property
    def once(self) -> bool:
        return self.until is not None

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
    """End it, take out the rules that it wrote, cut off the card's tickets, and tell the service."""
    with vault.write("shared") as tx:
        card, consent = _own(tx, subjects.own(tx, caller, lock=True), consent_id)
        if consent.withdrawn_at is None:
            receipt = receipts.withdrawn(tx, consent.receipt)
            consent = msgspec.structs.replace(consent, state="withdrawn", withdrawn_at=int(tx.now), receipt=receipt)
            papers.put(tx, card, consent)
            entries = _undo(tx, caller, card, consent)
            webhooks.queue(
                tx,
                consent.service,
                card,
                "withdrawal",
                subject=handles.name(vault, consent.service, card, by_handle=consent.by_handle),
                consent=consent.id,
                transaction=consent.transaction,
                attributes=tuple(dict.fromkeys(terms.attribute for terms in consent.terms)),
            )
            log.append(tx, [*entries, _entry(card, "consent-withdrawn", caller, consent)])
    return consent, revocations.deliver(vault)


def give(
    tx: Transaction, by: Caller, talk: Talk, card: Subject, asked: Sequence[Result], *, once: bool
) -> tuple[Subject, Consent, list[log.Entry]]:
    """With the state and the card locked. Returns the card as it now is, and the entries to log."""
    consent_id, requester, entries = wire.random_id(), talk.proposal.requester, []
    terms = tuple(dict.fromkeys(claim.terms for claim in asked))
    said = [Yes(acting_name(requester), one) for one in terms]
    # A rule can name only the identity, and everyone who may shift down to it would share the yes.
    if not once and requester.identity is None:
        text, said = _as_rules(tx, talk, card, said, consent_id)
        if text:
            card, entry = policies.put_in_force(tx, by, card, text)
            entries.append(entry)
    until = int(tx.now) + tx.vault.settings.consent.once_seconds if once else None
    held = (Held(consent_id, talk.proposal.user, yes, until) for yes in said)
    card = subjects.amend(tx, card, yeses=(*_without_expired(tx, card), *held))

    service, transaction = services.describe(tx, talk.proposal.user), transactions.id_for(tx, talk, card)
    receipt = receipts.given(
        tx,
        service,
        asked,
        consent=consent_id,
        transaction=transaction,
        principal=handles.name(tx.vault, service.user, card, by_handle=talk.by_handle),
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
    )
    papers.put(tx, card, consent)
    return card, consent, [*entries, _entry(card, "consent-given", by, consent)]


def _as_rules(
    tx: Transaction, talk: Talk, card: Subject, said: Sequence[Yes], consent_id: str
) -> tuple[str | None, list[Yes]]:
    """The new policy, if there is one; and the yeses that no rule can say, which the server holds instead."""
    published, context = tx.policies, situated(talk.context, card, tx.now)
    text = before = policies.text_of(tx, card, card.policy_version)
    unsaid = list(said)
    for yes in said:
        with suppress(Inexpressible):
            draft = remember(published, text, yes, rule_id(consent_id))
            request = yes.terms.request(talk.proposal.requester, context, card.person.profile.identifier)
            fits = len(draft.encode()) <= policies.MAX_BYTES
            if fits and published.decide(request, published.compile_subject(draft, "policy")).permitted:
                text = draft
                unsaid.remove(yes)
    return None if text == before else text, unsaid


def _without_expired(tx: Transaction, card: Subject) -> tuple[Held, ...]:
    """The consents of those left out are marked, or they would look used."""
    live = yeses.live(card.profile.yeses, tx.now)
    for consent_id in {held.consent for held in card.profile.yeses} - {held.consent for held in live}:
        papers.put(tx, card, msgspec.structs.replace(_own(tx, card, consent_id)[1], state="expired"))
    return live


def _undo(tx: Transaction, by: Caller, card: Subject, consent: Consent) -> list[log.Entry]:
    card = subjects.amend(tx, card, yeses=tuple(held for held in card.profile.yeses if held.consent != consent.id))
    before = policies.text_of(tx, card, card.policy_version)
    if (after := forget(before, rule_id(consent.id))) == before:
        revocations.cut_off(tx, card)
        return []
    return [policies.put_in_force(tx, by, card, policies.accept(tx, after))[1]]


def _own(tx: Transaction, subject: Subject, consent_id: str) -> tuple[Subject, Consent]:
    found = papers.find(tx, Consent, consent_id)
    if found is None or found[0].person.pseudonym != subject.person.pseudonym:
        raise NotFound("you have no such consent")
    return found


def _as_of_now(tx: Transaction, card: Subject, consent: Consent) -> Consent:
    if consent.state != "given":
        return consent
    held = any(one.consent == consent.id for one in card.profile.yeses)
    if consent.until is None:
        return (
            consent if held or _is_written(tx, card, consent) else msgspec.structs.replace(consent, state="edited-out")
        )
    if not held:
        return msgspec.structs.replace(consent, state="used")
    return consent if tx.now < consent.until else msgspec.structs.replace(consent, state="expired")


def _is_written(tx: Transaction, card: Subject, consent: Consent) -> bool:
    rules = policies.compiled(tx, card).policy.rules
    return any(rule.effect is Effect.PERMIT and rule.id == rule_id(consent.id) for rule in rules)


def _entry(card: Subject, event: str, by: Caller, consent: Consent) -> log.Entry:
    details = {"requester": {"id": consent.service}, "consent": consent.id, "once": consent.once}
    return entry_on(card, event, by, {**details, "terms": consent.terms})
