"""The one durable queue. What is to be told goes in with the act itself, and `pep.notify` takes it out."""

from typing import Any, Literal, TypeVar

import msgspec
import sqlalchemy as sa

from pep.base import wire
from pep.database.consent_tables import webhooks as table
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction

_T = TypeVar("_T")

DAY = 86400

Lane = Literal["services", "changes", "people", "bulk"]
"""Events; changes from which events may follow; messages; and messages to many, which let the others go first."""

# A row's state is `due`, `delivered` or `given-up`; or `parked`, while it waits for an erasure to finish; or `offered`,
# while it waits for a service with no webhook to fetch it.


def put(
    tx: Transaction, lane: Lane, about: Subject | None, content: object, row_id: str | None = None, **columns: Any
) -> None:
    """It is sealed under the key of whom it is `about`, and erased with them; with nobody, under the organization's."""
    row_id, now = row_id or wire.random_id(), int(tx.now)
    row = {"id": row_id, "pseudonym": about and about.pseudonym, "sealed": seal(tx, row_id, about, content)}
    tx.connection.execute(
        table.insert(), {**row, "lane": lane, "attempts": 0, "due_at": now, "queued_at": now, **columns}
    )


def seal(tx: Transaction, row_id: str, about: Subject | None, content: object) -> bytes:
    key = about.master if about else tx.vault.organization_key
    return key.seal(msgspec.json.encode(content), table.name, row_id)


def read(tx: Transaction, row: sa.Row[Any], kind: type[_T]) -> tuple[Subject | None, _T]:
    """With whom it is about. Raises one of `subjects.DAMAGE`."""
    about = subjects.by_pseudonym(tx, row.pseudonym) if row.pseudonym else None
    key = about.master if about else tx.vault.organization_key
    return about, msgspec.json.decode(key.unseal(row.sealed, table.name, row.id), type=kind)


def update(tx: Transaction, row_id: str, **columns: Any) -> None:
    tx.connection.execute(table.update().where(table.c.id == row_id).values(**columns))


def delete(tx: Transaction, row_id: str) -> bool:
    return bool(tx.connection.execute(table.delete().where(table.c.id == row_id)).rowcount)
