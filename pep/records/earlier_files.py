"""A replaced file that must be kept leaves its content in the store, and the sweeper gives that a new key."""

import logging
from functools import partial

import msgspec
import sqlalchemy as sa

from pep.database.retention_tables import earlier_values
from pep.people import subjects
from pep.people.subjects import Subject
from pep.protocol.cells import CellKey
from pep.records import contents, earlier, pointers
from pep.records.contents import Copy
from pep.records.earlier import Earlier
from pep.records.reencryption import lease_seconds
from pep.vault import Transaction, Vault

_ROWS = earlier_values.c
_log = logging.getLogger("sayso.sweeper")


def copy_of(tx: Transaction, card: Subject, one: Earlier) -> Copy | None:
    """Its content under a new key, if it is a file."""
    key = pointers.draft(tx, card.master, one.attribute, b"null").pointer.key(card.master)
    return Copy(one.described, key) if one.described else None


def switch(tx: Transaction, card: Subject, row_id: str, one: Earlier, key: CellKey) -> None:
    sealed = earlier.seal(card, row_id, msgspec.structs.replace(one, key=key))
    tx.connection.execute(
        earlier_values.update().where(_ROWS.id == row_id).values(sealed=sealed, cell=key.cell, stale_at=None)
    )


def reencrypt_stale(vault: Vault) -> bool:
    """One of those that are due. False if there was none."""
    with vault.write() as tx:
        due = sa.select(earlier_values).where(_ROWS.stale_at <= int(tx.now)).order_by(_ROWS.stale_at).limit(1)
        if (row := tx.connection.execute(due.with_for_update(skip_locked=True)).first()) is None:
            return False
        again = int(tx.now) + lease_seconds(row.chunks)
        tx.connection.execute(earlier_values.update().where(_ROWS.id == row.id).values(stale_at=again))
    try:
        _reencrypt(vault, row.pseudonym, row.id)
    except subjects.DAMAGE as error:  # its lease brings it back
        _log.error("cell %s cannot be re-encrypted: %s", row.cell, error)
    return True


def drop_all(tx: Transaction, card: Subject) -> None:
    theirs = sa.select(_ROWS.id).where(_ROWS.pseudonym == card.pseudonym, _ROWS.cell.is_not(None))
    for row_id in tx.connection.scalars(theirs).all():
        earlier.drop(tx, row_id)


def _reencrypt(vault: Vault, pseudonym: str, row_id: str) -> None:
    """A row that is moved to another card or master key gets a new id, so one that is still there is unchanged."""
    with vault.write() as tx:
        card = subjects.by_pseudonym(tx, pseudonym)
        if not (card and (one := earlier.of(tx, card).get(row_id)) and (copy := copy_of(tx, card, one))):
            return
        pointers.reserve_cells(tx, [copy.key.cell])
    contents.copy(vault, copy, partial(pointers.renew, vault, [copy.key.cell]))
    with vault.write() as tx:
        card = subjects.by_pseudonym(tx, pseudonym, lock=True)
        if card and earlier.of(tx, card).get(row_id) == one:
            pointers.take(tx, [copy.key.cell])
            switch(tx, card, row_id, one, copy.key)
            pointers.discard(tx, copy.of.source.cell, replaced_on=card)
