"""Erase a subject by destroying their master key. Their audit entries stay, unreadable, so the log verifies."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller, Role
from pep.base.errors import Conflict, Unavailable
from pep.consent import cards, webhooks
from pep.database.retention_tables import reviews
from pep.lifecycle import closing, reviewing
from pep.lifecycle.destruction import destroy as destroy
from pep.lifecycle.destruction import scrub
from pep.lifecycle.holdings import HOLDINGS
from pep.people import news, remains, subjects
from pep.people.holds import Retention
from pep.people.subjects import Subject
from pep.protocol.signing import Claims
from pep.records import contact, keeping, revocations
from pep.vault import Transaction, Vault

_log = logging.getLogger("sayso.mail")


class Receipt(Claims, frozen=True, kw_only=True):
    """Only the subject, or the admin who asked, gets this. The vault keeps no copy, since it names them."""

    typ: ClassVar[str] = "sayso-erasure+jwt"

    version: int = 1
    sub: str
    pseudonym: str
    iat: int
    by: str
    kept: dict[str, str | None] | msgspec.UnsetType = msgspec.UNSET


@dataclass(frozen=True, slots=True)
class Erased:
    receipt: str
    revocation: revocations.Outcome
    scrub: revocations.Outcome
    kept: keeping.Kept | None = None
    """What had to stay, if anything."""


def erase(vault: Vault, by: Caller, identifier: str | None = None) -> Erased:
    """Erase the subject with this identifier; with none, the caller. What must stay is moved under a new key."""
    addresses = _addresses(vault, by, identifier)
    with vault.write("shared") as tx:
        try:
            named = (
                subjects.own(tx, by, lock=True) if identifier is None else remains.require(tx, identifier, lock=True)[0]
            )
        except subjects.DAMAGE:
            if identifier is None or not (held := subjects.unopened(tx, identifier)):
                raise
            if _keeps_unopened(tx, held):
                raise Conflict(
                    "this record is damaged, and may have values that must be kept; restore it first"
                ) from None
            subject, kept = held[-1], None  # who received its data is sealed with the rest, so nobody can be told
        else:
            subject = named.person
            held = subjects.all_cards(tx, subject)
            kept = keeping.kept(tx, held)
            if not remains.is_erased(subject):
                webhooks.tell_of_erasure(tx, held, int(tx.now))
                news.erasing(tx, subject, addresses.get(subject.pseudonym), whole=kept is None)
        pseudonym, retention = remains.origin(tx, subject) or subject.pseudonym, remains.retention(subject)
        if kept is None:
            destroy(tx, held, int(tx.now))
        elif retention.erased_at is None:
            closing.close(tx, HOLDINGS, held, Retention(retention.holds, int(tx.now), tx.now < retention.whole_until()))
        stays = msgspec.UNSET if kept is None else keeping.to_json(kept)
        claims = Receipt(sub=subject.profile.identifier, pseudonym=pseudonym, iat=int(tx.now), by=by.role, kept=stays)
        receipt = tx.signer.sign(claims)
        # This entry stays readable, so it must not lead back to the person.
        unlinked = replace(by, ip=None, credential=None if by.role is Role.SUBJECT else by.credential)
        log.record(tx, "erase", unlinked, {"pseudonym": pseudonym} | ({} if kept is None else {"partial": True}))
    scrubbed = reviewing.at_once(vault, [] if kept is None else [subject.pseudonym])
    return Erased(receipt, revocations.deliver(vault), scrubbed, kept)


def remove_card(vault: Vault, caller: Caller, card_id: str) -> revocations.Outcome:
    """Erase one card, with its consents and transactions, and tell the services that had its data."""
    with vault.write("shared") as tx:
        card = cards.require(tx, subjects.own(tx, caller, lock=True), card_id)
        if card.card_of is None:
            raise Conflict("the default card is your record itself, which only erasure removes")
        if (kept := keeping.kept(tx, [card])) is not None:
            raise keeping.refusal(kept)
        webhooks.tell_of_erasure(tx, [card], int(tx.now))
        cards.note_deletion(tx, card)
        destroy(tx, [card], int(tx.now))
        log.append(tx, [entry_on(card, "card-removed", caller, {"label": card.profile.label})])
    scrub(vault)
    return revocations.deliver(vault)


def _addresses(vault: Vault, by: Caller, identifier: str | None) -> dict[str, str]:
    """Where to say that it is done. An erasure does not wait for the store, so then they are not told."""
    if not vault.settings.mail.is_on:
        return {}
    try:
        with vault.read() as tx:
            person = subjects.find(tx, (by.lookup or b"") if identifier is None else subjects.lookup(vault, identifier))
        return contact.addresses(vault, [person]) if person else {}
    except (Unavailable, *subjects.DAMAGE) as error:
        _log.warning("a person cannot be told of their erasure: %s", error)
        return {}


def _keeps_unopened(tx: Transaction, cards: Sequence[Subject]) -> bool:
    """A damaged record's holds cannot be read, but whoever may have any is under review."""
    reviewed = sa.exists().where(reviews.c.pseudonym == cards[-1].pseudonym)
    return bool(tx.connection.scalar(sa.select(reviewed))) or keeping.kept(tx, cards) is not None
