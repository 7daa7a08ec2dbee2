"""Clear out rows whose time has passed. Whatever adds a row calls this, so that they cannot pile up."""

import sqlalchemy as sa

from pep.vault import Transaction

_BATCH = 1000


def clear(tx: Transaction, table: sa.Table) -> None:
    """Rows that another transaction holds are left to the next call, so that this never waits."""
    (key,) = table.primary_key
    expired = sa.select(key).where(table.c.expires_at <= int(tx.now)).limit(_BATCH).with_for_update(skip_locked=True)
    tx.connection.execute(table.delete().where(key.in_(expired)))
