"""Values that were replaced and must not be lost. Only the person's export shows them."""

from typing import Literal

import msgspec
import sqlalchemy as sa

from pdp.xpacml import Catalog
from pep.base import wire
from pep.database.retention_tables import earlier_values, reviews
from pep.people.holds import Retention
from pep.people.subjects import Subject
from pep.protocol.cells import CellKey
from pep.records import pointers
from pep.records.contents import Described
from pep.vault import Transaction


class Earlier(msgspec.Struct, frozen=True):
    """`value` is JSON. One that is `lasting` stays as long as a current value would, and not only while it is kept."""

    attribute: str
    value: bytes
    written_at: int
    replaced_at: int
    lasting: bool
    version: Literal[1] = 1
    key: CellKey | None = None
    """To the content of a file."""

    @property
    def described(self) -> Described | None:
        return Described(self.value, self.key) if self.key else None

    def ends_at(self, catalog: Catalog, retention: Retention) -> float:
        return retention.ends_at(catalog, self.attribute, self.written_at, replaced=not self.lasting)


def keep(
    tx: Transaction, card: Subject, attribute: str, value: bytes, written_at: int, *, lasting: bool = True
) -> None:
    """Store a value's JSON as an earlier version of this attribute, on a card that is locked.

    For a file, do so before its pointer goes, which then leaves the cell in the store.
    """
    key = value.source if isinstance(value, Described) else None
    _insert(tx, card, Earlier(attribute, bytes(value), written_at, int(tx.now), lasting, key=key))


def of(tx: Transaction, card: Subject) -> dict[str, Earlier]:
    """By id, oldest first."""
    found = {}
    for row in tx.connection.execute(sa.select(earlier_values).where(earlier_values.c.pseudonym == card.pseudonym)):
        found[row.id] = msgspec.msgpack.decode(
            card.master.unseal(row.sealed, earlier_values.name, row.id), type=Earlier
        )
    return dict(sorted(found.items(), key=lambda item: (item[1].written_at, item[1].replaced_at)))


def drop(tx: Transaction, row_id: str) -> None:
    if cell := _delete(tx, row_id):
        pointers.discard(tx, cell)


def move(tx: Transaction, old: Subject, new: Subject) -> None:
    """To another card, or to a new master key."""
    for row_id, one in of(tx, old).items():
        _delete(tx, row_id)
        _insert(tx, new, one)


def review_at(tx: Transaction, card: Subject, due_at: int | None) -> None:
    """Have the sweeper look at this person then."""
    row = {"pseudonym": card.person.pseudonym, "due_at": due_at, "publication": tx.state.publication}
    insert = tx.vault.database.upsert(reviews).values(row)
    tx.connection.execute(insert.on_conflict_do_update(index_elements=["pseudonym"], set_=row))


def seal(card: Subject, row_id: str, one: Earlier) -> bytes:
    return card.master.seal(msgspec.msgpack.encode(one), earlier_values.name, row_id)


def _delete(tx: Transaction, row_id: str) -> str | None:
    """Returns its cell, if it has one."""
    gone = earlier_values.delete().where(earlier_values.c.id == row_id).returning(earlier_values.c.cell)
    cell: str | None = tx.connection.scalar(gone)
    return cell


def _insert(tx: Transaction, card: Subject, one: Earlier) -> None:
    row_id = wire.random_id()
    row = {"id": row_id, "pseudonym": card.pseudonym, "attribute": one.attribute, "sealed": seal(card, row_id, one)}
    file = {}
    if described := one.described:
        # Its key may have been released, or come from another master key. Live tickets get their time first.
        stale_at = int(tx.now) + tx.vault.settings.ticket_seconds
        file = {"cell": described.source.cell, "chunks": described.description.chunks, "stale_at": stale_at}
    tx.connection.execute(earlier_values.insert(), row | file)
    review_at(tx, card, 0)
