"""Cut off live tickets.

A ticket names ids, its bases: the publication's, the subject's, the credential's and the user's. A change swaps
the basis in the transaction that makes the change, so any ticket decided on the old facts names the old basis,
however late it is signed, and no clocks are compared.
"""

from dataclasses import replace
from typing import TypeAlias

import sqlalchemy as sa

from pep.base import wire
from pep.base.errors import Unavailable
from pep.database.engine import batches
from pep.database.tables import revocations
from pep.people import subjects
from pep.people.subjects import Subject
from pep.store.orders import Order
from pep.vault import Transaction, Vault

Outcome: TypeAlias = wire.Progress


def queue(tx: Transaction, basis: str) -> None:
    tx.connection.execute(revocations.insert(), {"basis": basis})


def cut_off(tx: Transaction, subject: Subject) -> Subject:
    """Queue the end of every ticket so far for this subject, who must be locked. Returns them as they now are."""
    renewed = replace(subject, basis=wire.random_id())
    subjects.update(tx, subject, basis=renewed.basis)
    queue(tx, subject.basis)
    return renewed


def deliver(vault: Vault) -> Outcome:
    """Tell the store all that is queued. What is left `pending`, the sweeper delivers."""
    try:
        with vault.database.read() as connection:
            queued = connection.scalars(sa.select(revocations.c.basis)).all()
        for bases in batches(queued):
            vault.order(Order(revoke=tuple(bases)))
            with vault.database.write() as connection:
                connection.execute(revocations.delete().where(revocations.c.basis.in_(bases)))
    except Unavailable:
        return "pending"
    return "done"
