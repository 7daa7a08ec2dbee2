"""What the sweeper and a restore do for credentials."""

import sqlalchemy as sa

from pep.auth import authorities, expiry, tokens
from pep.database import tables
from pep.database.engine import batches
from pep.database.sign_in_tables import accounts, failures, links, sessions
from pep.settings import Home
from pep.vault import Transaction, Vault
from pep.vault.memory import per_vault

_CLEARING_SECONDS = 3600


def sweep(vault: Vault) -> None:
    """Cut off the tickets of newly revoked certificates; and once an hour, clear out what has expired."""
    for files in authorities.configured(vault):
        files.signers(vault)
    due = _due(vault)
    if vault.clock() >= due["clearing"]:
        tokens.clear_expired(vault)
        with vault.write() as tx:
            for table in (links, sessions, failures):
                expiry.clear(tx, table)
        due["clearing"] = vault.clock() + _CLEARING_SECONDS


def carry_over(live: sa.Connection, restored: Transaction) -> None:
    """A backup must not bring back an old password, a disabled account, a used link, or an ended session or token."""
    for table in (accounts, links, sessions):
        restored.connection.execute(table.delete())
    for rows in live.execute(sa.select(accounts)).mappings().partitions(1000):
        restored.connection.execute(accounts.insert(), [dict(row) for row in rows])
    issued, ids = tables.tokens, sa.select(tables.tokens.c.id)
    for removed in batches(list(set(restored.connection.scalars(ids)) - set(live.scalars(ids)))):
        restored.connection.execute(issued.delete().where(issued.c.id.in_(removed)))
    for token in live.execute(sa.select(issued).where(issued.c.revoked_at.is_not(None))):
        restored.connection.execute(issued.update().where(issued.c.id == token.id).values(revoked_at=token.revoked_at))


@per_vault
def _due(_: Home) -> dict[str, float]:
    return {"clearing": 0}
