"""Finish what is due or was left unfinished. Any number of processes may sweep at once."""

import logging
import threading
from collections.abc import Callable

import sqlalchemy as sa

from pep.auth import upkeep as credentials
from pep.consent import upkeep as negotiations
from pep.consent import webhooks
from pep.database.tables import backup_leases, deletions
from pep.errors import Unavailable
from pep.records import erasure, reencryption, revocations
from pep.store.orders import Order
from pep.vault import Vault

_BATCH = 500
_ROUNDS = 20  # of re-encryption in a row, so that a backlog does not starve revocations and deletions

_log = logging.getLogger("sayso.sweeper")


def sweep(vault: Vault) -> None:
    """Do everything that is due now."""
    backlog = True
    while backlog:
        erasure.scrub(vault, 0.05)  # every writer waits meanwhile
        if revocations.deliver(vault) == "pending":
            raise Unavailable("revocations cannot be delivered to the store")
        backlog = all(reencryption.reencrypt_stale(vault) == reencryption.BATCH for _ in range(_ROUNDS))
        while _delete_due(vault) == _BATCH:
            pass
    credentials.sweep(vault)


def notify(vault: Vault) -> None:
    """End the requests that have expired, and send the webhooks that are due."""
    negotiations.expire(vault)
    webhooks.deliver(vault)


def run(vault: Vault, stop: threading.Event) -> None:
    # In a thread of its own, so that a slow service never holds up a revocation or a re-encryption.
    threading.Thread(target=_repeat, args=(notify, vault, stop), name="webhooks", daemon=True).start()
    _repeat(sweep, vault, stop)


def _repeat(work: Callable[[Vault], None], vault: Vault, stop: threading.Event) -> None:
    while not stop.wait(vault.settings.sweep_seconds):
        try:
            work(vault)
        except Unavailable as error:
            _log.warning("the sweep will be tried again: %s", error)
        except Exception:  # noqa: BLE001 - the sweeper must outlive any one fault
            _log.exception("the sweep failed")


def _delete_due(vault: Vault) -> int:
    with vault.write() as tx:
        now = int(tx.now)
        backing_up = sa.exists().where(backup_leases.c.until > now)
        due = sa.select(deletions.c.cell).where(deletions.c.due_at <= now, ~backing_up)
        cells = tuple(tx.connection.scalars(due.limit(_BATCH).with_for_update(skip_locked=True)))
        if not cells:
            return 0
        taken = deletions.c.cell.in_(cells)
        tx.connection.execute(
            deletions.update().where(taken).values(doomed=True, due_at=now + reencryption.LEASE_SECONDS)
        )
    vault.order(Order(delete=cells))
    with vault.write() as tx:
        tx.connection.execute(deletions.delete().where(taken))
    return len(cells)
