"""The name by which one service knows one card. To any other requester it names nobody."""

import re

import sqlalchemy as sa

from pdp.accents import composed
from pep.database.consent_tables import handles
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_HANDLE = re.compile("card_[0-9a-f]{32}")
_WHOSE = sa.select(handles.c.pseudonym).where(handles.c.lookup == sa.bindparam("key"))


def is_handle(name: str) -> bool:
    return _HANDLE.fullmatch(name) is not None


def name(vault: Vault, user: str, card: Subject, *, by_handle: bool) -> str:
    """What this service calls the subject."""
    if card.named and is_handle(card.named) == by_handle:
        return card.named
    return of(vault, user, card.pseudonym) if by_handle else card.person.profile.identifier


def of(vault: Vault, user: str, pseudonym: str) -> str:
    return "card_" + vault.organization_key.mac("handle", composed(user), pseudonym)[:16].hex()


def give(tx: Transaction, user: str, card: Subject) -> None:
    """Until this is called, the handle names nobody."""
    key = _lookup(tx.vault, user, name(tx.vault, user, card, by_handle=True))
    row = {"lookup": key, "pseudonym": card.pseudonym}
    tx.connection.execute(tx.vault.database.upsert(handles).on_conflict_do_nothing(), row)


def resolve(tx: Transaction, user: str, named: str, *, lock: bool = False) -> Subject | None:
    """The record that this requester means by an identifier or a handle."""
    if not is_handle(named):
        person = subjects.by_identifier(tx, named, lock=lock)
        return person and person.called(composed(named))
    for given_to in tx.policies.catalog.names("user", composed(user)):
        if pseudonym := tx.connection.scalar(_WHOSE, {"key": _lookup(tx.vault, given_to, named)}):
            if (card := subjects.by_pseudonym(tx, pseudonym, lock=lock)) is None:
                return None
            merged = card.profile.others.merged if card.profile.others else ()
            # The row is not sealed, so it is believed only if the handle is one that this card would have.
            theirs = (of(tx.vault, given_to, one) for one in (pseudonym, *(one.pseudonym for one in merged)))
            return card.called(named) if named in theirs else None
    return None


def _lookup(vault: Vault, user: str, handle: str) -> bytes:
    return vault.organization_key.mac("handle lookup", composed(user), handle)
