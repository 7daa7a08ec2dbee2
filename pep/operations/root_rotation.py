"""Move everything to a new root key, while the servers run. Each step can be interrupted and repeated."""

from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from pep.audit import log
from pep.base.caller import Caller
from pep.base.errors import Conflict, Corrupt, Unavailable
from pep.database.prepared import Prepared
from pep.database.tables import master_keys, signing_keys, state, subjects
from pep.keys.master import MasterKey
from pep.keys.root import wrapped_by
from pep.keys.root_file import File, Held
from pep.operations import Progress, archive, unwatched
from pep.people.subjects import DAMAGE
from pep.vault import Transaction, Vault

_BATCH = 500
_WRAPPED = sa.select(subjects.c.pseudonym, master_keys).join_from(
    subjects, master_keys, subjects.c.slot == master_keys.c.slot
)
_REWRAP = Prepared(master_keys.update().where(master_keys.c.slot == sa.bindparam("which")), ["wrapped"])


def prepare(vault: Vault) -> str:
    """Add the next key to the file without using it, so that the file can be copied to other hosts first."""
    with vault.write("exclusive") as tx:
        return _next_key(tx)


def rotate(vault: Vault, by: Caller, progress: Progress = unwatched) -> str:
    """Return the id of the new key. If an earlier rotation is unfinished, this finishes that one."""
    with vault.write("exclusive") as tx:
        key = tx.state.root_key
        if not _left_behind(tx):
            key = _next_key(tx)
            _switch(tx, key)
            log.record(tx, "root-key-rotated", by, {"key": key})

    with vault.read() as tx:
        done, total, after = 0, _left_behind(tx), ""
    while True:
        with vault.write("shared") as tx:
            query = _WRAPPED.where(_under_older_key(tx), subjects.c.pseudonym > after).order_by(subjects.c.pseudonym)
            rows = tx.connection.execute(query.limit(_BATCH).with_for_update()).all()
            if not rows:
                if damaged := _left_behind(tx):
                    raise Corrupt(
                        f"{damaged:,} master keys are damaged, and all the others were rewrapped; "
                        "restore or erase those subjects, then run this again"
                    )
                return key
            masters = {}
            for row in rows:
                with suppress(*DAMAGE):
                    masters[row.slot] = MasterKey.unwrap(vault.root, row.pseudonym, row.wrapped)
            rewrapped = [
                {"which": slot, "wrapped": m.wrap(vault.root, tx.state.root_key)} for slot, m in masters.items()
            ]
            _REWRAP.each(tx.connection, rewrapped)
        done, after = done + len(rows), rows[-1].pseudonym
        progress(done, total)


def retire(vault: Vault, by: Caller, backup: Path) -> list[str]:
    """Remove the older keys from the file, which ends every backup made under them. Returns their ids."""
    manifest = archive.read_manifest(backup)
    if not vault.database.scrub():
        raise Unavailable("a long read of the keys database is in the way; try again when it ends")
    with vault.write("exclusive") as tx:
        ids = vault.root.ids()
        older = ids[: ids.index(tx.state.root_key)]
        if not older:
            raise Conflict("there is no old root key to retire; `sayso rotate` makes a new one")
        if _left_behind(tx):
            raise Conflict("the rotation is unfinished; run `sayso rotate` again first")
        if manifest.store != tx.state.store or manifest.root_keys != [tx.state.root_key]:
            raise Conflict(f"{backup}: this backup would not open without the old key; take a fresh one first")
        log.record(tx, "root-key-retired", by, {"keys": older})
    vault.root.remove(older)
    return older


def move(vault: Vault, by: Caller, form: File) -> None:
    """Put the root keys into a custodian's hands, another's, or back into the file."""
    with vault.write("exclusive") as tx:
        vault.root.move(form)
        log.record(tx, "root-key-moved", by, {"to": str(form.custodian) if isinstance(form, Held) else "a file"})


def _next_key(tx: Transaction) -> str:
    newest = tx.vault.root.ids()[-1]
    return tx.vault.root.add() if newest == tx.state.root_key else newest


def _switch(tx: Transaction, key: str) -> None:
    root, execute = tx.vault.root, tx.connection.execute
    execute(state.update().values(root_key=key, organization_key=tx.vault.organization_key.wrap(root, key)))
    for row in execute(sa.select(signing_keys).where(signing_keys.c.wrapped.is_not(None))).all():
        if wrapped_by(row.wrapped) != key:
            wrapped = root.wrap(key, root.unwrap(row.wrapped, "signing key", row.id), "signing key", row.id)
            execute(signing_keys.update().where(signing_keys.c.id == row.id).values(wrapped=wrapped))


def _under_older_key(tx: Transaction) -> sa.ColumnElement[bool]:
    prefix = tx.state.root_key.encode()
    return sa.func.substr(master_keys.c.wrapped, 1, len(prefix), type_=sa.LargeBinary) != prefix


def _left_behind(tx: Transaction) -> int:
    return tx.connection.execute(_WRAPPED.with_only_columns(sa.func.count()).where(_under_older_key(tx))).scalar_one()
