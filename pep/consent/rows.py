"""Seal and open the rows that may be about a subject. Each opens only in its own table, under its own id."""

from collections.abc import Callable
from typing import Any, TypeVar

import msgspec
import sqlalchemy as sa

from pep.people.subjects import Subject
from pep.vault import Transaction

_T = TypeVar("_T")


def seal(tx: Transaction, table: sa.Table, row_id: str, whose: Subject | None, content: object) -> dict[str, Any]:
    """The columns that such tables share."""
    key = whose.master if whose else tx.vault.organization_key
    sealed = key.seal(msgspec.json.encode(content), table.name, row_id)
    return {"id": row_id, "pseudonym": whose and whose.pseudonym, "sealed": sealed}


def unseal(tx: Transaction, table: sa.Table, row: sa.Row[Any], whose: Subject | None, kind: type[_T]) -> _T:
    key = whose.master if whose else tx.vault.organization_key
    return msgspec.json.decode(key.unseal(row.sealed, table.name, row.id), type=kind)


def put(tx: Transaction, table: sa.Table, columns: dict[str, Any]) -> None:
    insert = tx.vault.database.upsert(table).values(columns)
    tx.connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_=columns))


def resealing(*tables: sa.Table) -> Callable[[Transaction, Subject, Subject], None]:
    """To a new master key, or to another record. Each row keeps its id, whatever is in it."""

    def reseal(tx: Transaction, old: Subject, new: Subject) -> None:
        for table in tables:
            for row in tx.connection.execute(sa.select(table).where(table.c.pseudonym == old.pseudonym)).all():
                sealed = new.master.seal(old.master.unseal(row.sealed, table.name, row.id), table.name, row.id)
                moved = table.update().where(table.c.id == row.id).values(pseudonym=new.pseudonym, sealed=sealed)
                tx.connection.execute(moved)

    return reseal
