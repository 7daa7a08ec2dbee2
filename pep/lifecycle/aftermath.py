"""What erasures and withdrawals leave that a restore must honor: tombstones, and the events that are not sent yet."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import sqlalchemy as sa

from pep.consent import webhooks
from pep.database.consent_tables import webhooks as queue
from pep.database.tables import absentees, erasures, tombstones
from pep.lifecycle.carrying import Carried, Change
from pep.people import outbox, subjects
from pep.people.subjects import Subject
from pep.protocol.events import Event
from pep.vault import Transaction


@dataclass(frozen=True, slots=True)
class Unsent:
    """Not under its card's key, since it is owed even if the card is not in the backup."""

    event: Event
    pseudonym: str | None
    due_at: int = field(compare=False)


def erase_absent(tx: Transaction, card: Subject) -> None:
    """An earlier record of theirs that a restore left out must not come back with another backup."""
    theirs = absentees.delete().where(absentees.c.lookup == card.lookup).returning(absentees.c.pseudonym)
    count_as_erased(tx, tx.connection.scalars(theirs).all())


def follow_absent(tx: Transaction, old: bytes, new: bytes) -> None:
    """Such a record is still theirs after a rename."""
    tx.connection.execute(absentees.update().where(absentees.c.lookup == old).values(lookup=new))


def count_as_erased(tx: Transaction, pseudonyms: Iterable[str]) -> None:
    """For records that only a backup still has."""
    for pseudonym in pseudonyms:
        erased = {"pseudonym": pseudonym, "erased_at": int(tx.now), "scrubbed": False}
        tx.connection.execute(tx.vault.database.upsert(erasures).on_conflict_do_nothing(), erased)


def _unsent(tx: Transaction) -> dict[str, Unsent]:
    noted = {}
    undelivered = sa.select(queue).where(queue.c.lane == "services", queue.c.state != "delivered")
    for row in tx.connection.execute(undelivered).all():
        with suppress(*subjects.DAMAGE):  # it could not have been sent either
            if (event := outbox.read(tx, row, Event)[1]).event != "negotiation":
                noted[row.id] = Unsent(event, row.pseudonym, row.queued_at)
    return noted


def _queue(change: Change, event_id: str, unsent: Unsent | None) -> None:
    tx = change.tx
    if unsent or not change.contested:  # one that is gone has been sent
        outbox.delete(tx, event_id)
    if unsent:
        webhooks.put(
            tx, subjects.intact(tx, unsent.pseudonym) if unsent.pseudonym else None, unsent.event, unsent.due_at
        )


def _tombstones(tx: Transaction) -> dict[bytes, bool]:
    return dict.fromkeys(tx.connection.scalars(sa.select(tombstones).order_by(tombstones.c.hash)), True)


def _leave(change: Change, hashed: bytes, there: bool | None) -> None:
    """One that is gone stays: the registration that removed it is not in the backup."""
    if there:
        insert = change.tx.vault.database.upsert(tombstones).on_conflict_do_nothing()
        change.tx.connection.execute(insert, {"hash": hashed})


EVENTS = Carried("events", dict[str, Unsent], _unsent, _queue)
TOMBSTONES = Carried("tombstones", dict[bytes, bool], _tombstones, _leave)
