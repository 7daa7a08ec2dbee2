"""What erasures and withdrawals leave that a restore must honor: tombstones, and the events that are not sent yet."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import sqlalchemy as sa

from pep.consent import rows
from pep.database.consent_tables import webhooks
from pep.database.tables import absentees, erasures, tombstones
from pep.lifecycle.carrying import Carried, Change
from pep.people import subjects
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
    for row in tx.connection.execute(sa.select(webhooks)).all():
        with suppress(*subjects.DAMAGE):  # it could not have been sent either
            about = subjects.by_pseudonym(tx, row.pseudonym) if row.pseudonym else None
            if (event := rows.unseal(tx, webhooks, row, about, Event)).event in ("erasure", "withdrawal"):
                noted[row.id] = Unsent(event, row.pseudonym, row.due_at)
    return noted


def _queue(change: Change, event_id: str, unsent: Unsent | None) -> None:
    tx = change.tx
    if unsent:
        about = subjects.intact(tx, unsent.pseudonym) if unsent.pseudonym else None
        columns = rows.seal(tx, webhooks, event_id, about, unsent.event)
        rows.put(tx, webhooks, {**columns, "attempts": 0, "due_at": unsent.due_at})
    elif not change.contested:  # it has been sent
        tx.connection.execute(webhooks.delete().where(webhooks.c.id == event_id))


def _tombstones(tx: Transaction) -> dict[bytes, bool]:
    return dict.fromkeys(tx.connection.scalars(sa.select(tombstones).order_by(tombstones.c.hash)), True)


def _leave(change: Change, hashed: bytes, there: bool | None) -> None:
    """One that is gone stays: the registration that removed it is not in the backup."""
    if there:
        insert = change.tx.vault.database.upsert(tombstones).on_conflict_do_nothing()
        change.tx.connection.execute(insert, {"hash": hashed})


EVENTS = Carried("events", dict[str, Unsent], _unsent, _queue)
TOMBSTONES = Carried("tombstones", dict[bytes, bool], _tombstones, _leave)
