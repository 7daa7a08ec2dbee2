"""Destroy a card's master key, and all that rests on it."""

from collections.abc import Sequence

import sqlalchemy as sa

from pep.base.errors import Unavailable
from pep.database import tables
from pep.database.engine import SCRUB_SECONDS, batches
from pep.lifecycle import closing
from pep.lifecycle.holdings import HOLDINGS
from pep.people import news, remains
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault


def destroy(tx: Transaction, cards: Sequence[Subject], erased_at: int) -> None:
    """One further card, or a person with all of theirs."""
    origins = remains.origins(tx, cards[0]) if cards else []
    wipe(tx, cards, closed=bool(origins))
    if origins:
        news.erasure_finished(tx, origins)
    for pseudonym in {*(card.pseudonym for card in cards), *origins}:
        note(tx, pseudonym, erased_at)


def wipe(tx: Transaction, cards: Sequence[Subject], *, closed: bool) -> None:
    """The identifier of a `closed` record may have a new one by now, whose sign-in must stay."""
    for card in cards:
        for holding in reversed(HOLDINGS):
            if holding.erase and (not closed or holding.name in closing.RECORD):
                holding.erase(tx, card)
        revocations.queue(tx, card.basis)


def note(tx: Transaction, pseudonym: str, erased_at: int) -> None:
    """For `scrub`, and so that a restore erases it again."""
    erased = {"pseudonym": pseudonym, "erased_at": erased_at, "scrubbed": False}
    insert = tx.vault.database.upsert(tables.erasures).values(erased)
    tx.connection.execute(insert.on_conflict_do_update(index_elements=["pseudonym"], set_={"scrubbed": False}))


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
