"""Copy both databases as of one moment, while the servers run. The root key is not in the copy.

Cells never change, so the moment is a snapshot of the keys database, and the cells that it points to.
"""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, Unavailable
from pep.base.files import replacing
from pep.database import tables
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.database.retention_tables import remains
from pep.keys.root import wrapped_by
from pep.operations import Progress, archive, archived_files, unwatched
from pep.records import pointers
from pep.records.pointers import Pointer
from pep.vault import Vault

_LEASE_SECONDS = 120


@dataclass(frozen=True, slots=True)
class Copied:
    """`lost` counts values whose cell is missing or damaged. They do not stop the rest from being copied."""

    subjects: int
    values: int
    lost: int


def back_up(vault: Vault, by: Caller, path: Path, progress: Progress = unwatched) -> Copied:
    if path.exists():
        raise Conflict(f"{path}: exists already; a backup never overwrites a file")
    with _no_deletions(vault), replacing(path) as scratch, closing(Database(scratch.name, scratch.parent)) as target:
        upgrade(target, KEYS)
        with target.write() as connection:
            archive.metadata.create_all(connection)
            manifest = _copy_keys(vault, connection)
            copied = _copy_cells(vault, connection, progress)
            connection.execute(archive.manifests.insert().values(json=msgspec.json.encode(manifest).decode()))
        with vault.write() as tx:
            log.record(tx, "backup", by, {"subjects": copied.subjects, "root_keys": manifest.root_keys})
    return copied


def _copy_keys(vault: Vault, target: sa.Connection) -> archive.Manifest:
    with vault.read() as tx:
        archive.copy(tx.connection, target, archive.KEPT)
        wrapped = target.scalars(sa.select(tables.master_keys.c.wrapped))
        # An id that no key has is an erased or damaged row, which must not keep the rest from being restored.
        root_keys = {tx.state.root_key, *map(wrapped_by, wrapped)}.intersection(vault.root.ids())
        return archive.Manifest(1, tx.state.store, tx.signer.public, int(tx.now), sorted(root_keys))


def _copy_cells(vault: Vault, target: sa.Connection, progress: Progress) -> Copied:
    total, done, found = count(target, tables.pointers), 0, 0
    for rows in target.execute(sa.select(tables.pointers)).partitions(128):
        if cells := pointers.get(vault, (Pointer(*row) for row in rows)):
            target.execute(archive.cells.insert(), [{"id": cell, "ciphertext": text} for cell, text in cells.items()])
        done, found = done + len(rows), found + len(cells)
        progress(done, total)
    broken = archived_files.back_up(vault, target)
    return Copied(people(target), max(found - broken, 0), total - found + broken)


def people(connection: sa.Connection) -> int:
    rows = tables.subjects.c
    erased = sa.exists().where(remains.c.pseudonym == rows.pseudonym)
    return connection.execute(sa.select(sa.func.count()).where(rows.card_of.is_(None), ~erased)).scalar_one()


def count(connection: sa.Connection, table: sa.Table) -> int:
    return connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()


@contextmanager
def _no_deletions(vault: Vault) -> Iterator[None]:
    """Hold the sweepers off with a lease, which runs out by itself if this process dies."""
    leases, name, ended = tables.backup_leases, wire.random_id(), threading.Event()

    def renew() -> None:
        while not ended.wait(_LEASE_SECONDS / 4):
            with suppress(Unavailable), vault.write() as tx:
                tx.connection.execute(
                    leases.update().where(leases.c.id == name).values(until=int(tx.now) + _LEASE_SECONDS)
                )

    with vault.write() as tx:
        tx.connection.execute(leases.delete().where(leases.c.until < int(tx.now)))
        tx.connection.execute(leases.insert().values(id=name, until=int(tx.now) + _LEASE_SECONDS))
    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        with suppress(Unavailable), vault.write() as tx:
            tx.connection.execute(leases.delete().where(leases.c.id == name))
