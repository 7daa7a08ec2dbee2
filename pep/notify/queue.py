"""Take rows from the queue, and put back those that failed. Any number of processes may do this at once."""

import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from pep.database.consent_tables import webhooks as table
from pep.people import outbox
from pep.people.outbox import Lane
from pep.vault import Transaction, Vault

BATCH = 64
LEASE_SECONDS = 300  # longer than the longest time-outs of one attempt

_FIRST_WAIT_SECONDS = 5
_LONGEST_WAIT_SECONDS = 6 * 3600
_IS_LIVE = table.c.state.in_(("due", "offered"))

Row = sa.Row[Any]


class Fault(NamedTuple):
    """`cause` holds nothing that the other side wrote. `wait` is how long it asked to be left alone."""

    cause: str
    wait: int = 0
    final: bool = False


def lease(vault: Vault, lane: Lane) -> Sequence[str]:
    """Clear out what has ended. Put off what is due, so that no other process takes it unless this one dies."""
    due = sa.select(table.c.id).where(table.c.lane == lane, table.c.due_at <= int(vault.clock()))
    with vault.database.read() as connection:
        if connection.execute(due.limit(1)).first() is None:
            return ()
    with vault.write() as tx:
        oldest = due.order_by(table.c.due_at).with_for_update(skip_locked=True)
        tx.connection.execute(table.delete().where(table.c.id.in_(oldest.where(~_IS_LIVE).limit(16 * BATCH))))
        ids = tx.connection.scalars(oldest.where(_IS_LIVE).limit(BATCH)).all()
        put_off(tx, ids, int(tx.now) + LEASE_SECONDS)
    return ids


def rows(tx: Transaction, ids: Sequence[str]) -> Sequence[Row]:
    """Those that an erasure has not taken meanwhile."""
    query = sa.select(table).where(table.c.id.in_(ids), _IS_LIVE).order_by(table.c.queued_at)
    return tx.connection.execute(query).all()


def put_off(tx: Transaction, ids: Sequence[str], until: int) -> None:
    tx.connection.execute(table.update().where(table.c.id.in_(ids), _IS_LIVE).values(due_at=until))


def paused(tx: Transaction) -> Sequence[Row]:
    """The rows whose receivers have asked for a wait that is not over, the longest last."""
    query = sa.select(table).where(table.c.paused_until > int(tx.now))
    return tx.connection.execute(query.order_by(table.c.paused_until)).all()


def retry(tx: Transaction, row: Row, fault: Fault) -> int | None:
    """Count a failed attempt. Returns the seconds until the next, or None if it is to be given up."""
    now, attempts = int(tx.now), row.attempts + 1
    wait = max(min(_FIRST_WAIT_SECONDS << row.attempts, _LONGEST_WAIT_SECONDS), fault.wait)
    wait += secrets.randbelow(wait // 4 + 1)  # so that those which failed together do not return together
    pause = now + fault.wait if fault.wait else None
    outbox.update(tx, row.id, attempts=attempts, due_at=now + wait, paused_until=pause, fault=fault.cause)
    return None if fault.final or attempts >= tx.vault.settings.consent.webhook_attempts else wait
