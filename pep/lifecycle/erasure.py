"""Erase a subject by destroying their master key. Their audit entries stay, unreadable, so the log verifies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import sqlalchemy as sa

from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller, Role
from pep.base.errors import Conflict, Unavailable
from pep.consent import cards, webhooks
from pep.database import tables
from pep.database.engine import SCRUB_SECONDS, batches
from pep.lifecycle.holdings import HOLDINGS
from pep.people import subjects
from pep.people.subjects import Subject
from pep.protocol.signing import Claims
from pep.records import revocations
from pep.vault import Transaction, Vault


class Receipt(Claims, frozen=True, kw_only=True):
    """Only the subject, or the admin who asked, gets this. The vault keeps no copy, since it names them."""

    typ: ClassVar[str] = "sayso-erasure+jwt"

    version: int = 1
    sub: str
    pseudonym: str
    iat: int
    by: str


@dataclass(frozen=True, slots=True)
class Erased:
    receipt: str
    revocation: revocations.Outcome
    scrub: revocations.Outcome


def erase(vault: Vault, by: Caller, identifier: str | None = None) -> Erased:
    """Erase the subject with this identifier; with none, the caller."""
    with vault.write() as tx:
        try:
            named = (
                subjects.own(tx, by, lock=True) if identifier is None else subjects.require(tx, identifier, lock=True)
            )
        except subjects.DAMAGE:
            if identifier is None or not (remains := subjects.unopened(tx, identifier)):
                raise
            subject = remains[-1]  # who received its data is sealed with the rest, so nobody can be told
        else:
            subject = named.person
            remains = subjects.all_cards(tx, subject)
            webhooks.tell_of_erasure(tx, remains, int(tx.now))
        destroy(tx, remains, int(tx.now))
        claims = Receipt(sub=subject.profile.identifier, pseudonym=subject.pseudonym, iat=int(tx.now), by=by.role)
        receipt = tx.signer.sign(claims)
        # This entry stays readable, so it must not lead back to the person.
        unlinked = replace(by, ip=None, credential=None if by.role is Role.SUBJECT else by.credential)
        log.record(tx, "erase", unlinked, {"pseudonym": subject.pseudonym})
    return Erased(receipt, revocations.deliver(vault), scrub(vault))


def remove_card(vault: Vault, caller: Caller, card_id: str) -> revocations.Outcome:
    """Erase one card, with its consents and transactions, and tell the services that had its data."""
    with vault.write() as tx:
        card = cards.require(tx, subjects.own(tx, caller, lock=True), card_id)
        if card.card_of is None:
            raise Conflict("the default card is your record itself, which only erasure removes")
        webhooks.tell_of_erasure(tx, [card], int(tx.now))
        destroy(tx, [card], int(tx.now))
        log.append(tx, [entry_on(card, "card-removed", caller, {"label": card.profile.label})])
    scrub(vault)
    return revocations.deliver(vault)


def destroy(tx: Transaction, cards: Sequence[Subject], erased_at: int) -> None:
    """One further card, or a person with all of theirs."""
    for card in cards:
        for holding in reversed(HOLDINGS):
            if holding.erase:
                holding.erase(tx, card)
        erased = {"pseudonym": card.pseudonym, "erased_at": erased_at, "scrubbed": False}
        tx.connection.execute(tables.erasures.insert(), erased)
        revocations.queue(tx, card.basis)


def scrub(vault: Vault, seconds: float = SCRUB_SECONDS) -> revocations.Outcome:
    """Clear erased keys out of the write-ahead log. What a long reader leaves `pending`, the sweeper finishes."""
    erasures = tables.erasures
    try:
        with vault.database.read() as connection:
            waiting = connection.scalars(sa.select(erasures.c.pseudonym).where(~erasures.c.scrubbed)).all()
        if waiting and not vault.database.scrub(seconds):
            return "pending"
        for some in batches(waiting):
            with vault.database.write() as connection:
                connection.execute(erasures.update().where(erasures.c.pseudonym.in_(some)).values(scrubbed=True))
    except Unavailable:
        return "pending"
    return "done"
