"""Move to a new signing key. The store learns of it from an order that the old key signed."""

import sqlalchemy as sa

from pep.audit import log
from pep.auth.caller import Caller
from pep.database.tables import signing_keys as table
from pep.database.tables import state
from pep.keys import signing_keys
from pep.store.orders import ORDER_SECONDS, Introduction, Order, TrustedKey
from pep.vault import Vault

# A key keeps its private half from when it is made until the store knows that it is retired.
_IN_PLAY = sa.select(table).where(table.c.wrapped.is_not(None))


def rotate(vault: Vault, by: Caller) -> str:
    """Return the id of the new key. If an earlier rotation is unfinished, this finishes that one."""
    with vault.write("exclusive") as tx:
        if len(tx.connection.execute(_IN_PLAY).all()) == 1:
            signing_keys.add(tx.connection, vault.root, tx.state.root_key)
    _tell_store(vault)

    with vault.write("exclusive") as tx:
        old = tx.state.signing_key
        new = tx.connection.execute(_IN_PLAY.where(table.c.retires_at.is_(None), table.c.id != old)).first()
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
        keys = tx.connection.execute(_IN_PLAY).all()
    vault.order(Order(trust=tuple(TrustedKey(key.public, key.retires_at) for key in keys)))
    return [key.id for key in keys if key.retires_at is not None]
