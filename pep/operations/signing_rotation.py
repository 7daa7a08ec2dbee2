"""Move to a new signing key. The store learns of it from an order that the old key signed."""

from typing import Any

import sqlalchemy as sa

from pep.audit import log
from pep.base.caller import Caller
from pep.database.tables import signing_keys as table
from pep.database.tables import state
from pep.keys import signing_keys
from pep.store.orders import ORDER_SECONDS, Introduction, Order, TrustedKey
from pep.vault import Transaction, Vault


def rotate(vault: Vault, by: Caller) -> str:
    """Return the id of the new key. If an earlier rotation is unfinished, this finishes that one."""
    with vault.write("exclusive") as tx:
        if len(_in_play(tx)) == 1:
            signing_keys.add(tx.connection, vault.organization_key, vault.root, tx.state.root_key)
    _tell_store(vault)

    with vault.write("exclusive") as tx:
        old = tx.state.signing_key
        new = next((key for key in _in_play(tx) if key.retires_at is None and key.id != old), None)
        if new:
            last_ticket = int(tx.now) + vault.settings.ticket_seconds + ORDER_SECONDS
            tx.connection.execute(table.update().where(table.c.id == old).values(retires_at=last_ticket))
            tx.connection.execute(state.update().values(signing_key=new.id))
            log.record(tx, "signing-key-rotated", by, {"key": new.id, "retired": old})
    retired = _tell_store(vault)

    with vault.write("exclusive") as tx:
        Introduction(1, tx.state.store, tx.signer.public).write(vault.home.public_key_file)
        tx.connection.execute(table.update().where(table.c.id.in_(retired)).values(wrapped=None))
        return tx.state.signing_key


def _tell_store(vault: Vault) -> list[str]:
    """Returns the keys that the store now knows to be retired."""
    with vault.read() as tx:
        keys = _in_play(tx)
    vault.order(Order(trust=tuple(TrustedKey(key.public, key.retires_at) for key in keys)))
    return [key.id for key in keys if key.retires_at is not None]


def _in_play(tx: Transaction) -> list[sa.Row[Any]]:
    """A key keeps its private half from when it is made until the store knows that it is retired."""
    return [key for key in signing_keys.genuine(tx.connection, tx.vault.organization_key) if key.wrapped]
