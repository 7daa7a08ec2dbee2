"""Make a vault from a backup.

A copy of the backup is opened as a vault of its own and made fit to serve: erased people go again, and every
value gets a new key, since the backup's keys may have been released. One transaction then puts it in place.
"""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, Corrupt, InvalidInput, SetupError, Unavailable
from pep.database import tables
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.keys.root import RootKeys
from pep.lifecycle import erasure
from pep.lifecycle.holdings import HOLDINGS
from pep.operations import Progress, archive, erasure_record, unwatched
from pep.operations.backup import Copied, count, people
from pep.operations.erasure_record import ErasureRecord
from pep.people import subjects
from pep.records import pointers, revocations
from pep.records.pointers import Draft, Pointer
from pep.records.reencryption import open_cell
from pep.settings import Home
from pep.store.orders import Introduction
from pep.vault import Transaction, Vault

_SUBJECTS_A_BATCH = 100
_RESERVATION_SECONDS = 7 * 86400


def restore(
    home: Home,
    by: Caller,
    path: Path,
    *,
    erasures: Sequence[ErasureRecord] = (),
    replace: bool = False,
    progress: Progress = unwatched,
) -> Copied:
    """With `replace`, the vault that is there gives way; its erasures, revoked tokens and signing key carry over."""
    manifest = archive.read_manifest(path)
    if any(record.store != manifest.store for record in erasures):
        raise InvalidInput("the record of erasures is from another vault than the backup")
    if missing := set(manifest.root_keys) - set(RootKeys(home.root_key_file).ids()):
        raise SetupError(
            f"{home.root_key_file}: this backup needs root key {', '.join(sorted(missing))}, which is not in the file; "
            "if that key has been retired, the backup has ended with it"
        )
    with closing(Database(home.settings.keys_database, home.folder)) as target:
        live = _make_room(home, target, manifest, replace)
        with _staged(home, path) as stage:
            if live:
                with target.snapshot() as connection:
                    erasures = [*erasures, erasure_record.current(connection, manifest.store)]
                    _carry_over(connection, stage, live.signing_key)
            _erase_again(stage, by, erasures)
            copied = _reencrypt(stage, target, progress)
            with stage.write() as tx:
                tx.connection.execute(tables.state.update().values(basis=wire.random_id()))
                log.record(tx, "restore", by, {"made_at": wire.timestamp(manifest.made_at), "lost": copied.lost})
            _put_in_place(stage, target)
    with Vault(home) as vault:
        revocations.deliver(vault)
        vault.database.scrub()
    return copied


def _make_room(home: Home, target: Database, manifest: archive.Manifest, replace: bool) -> sa.Row[Any] | None:
    """The state of the vault that is being replaced, if there is one."""
    store = None if home.settings.store_url else Database(home.settings.store_database, home.folder).file
    if store and store.exists() and target.file and not target.file.exists():
        raise Conflict(f"{store}: this store has lost its keys database; move it away, as the backup has the cells")
    upgrade(target, KEYS)
    with target.read() as connection:
        live = connection.execute(sa.select(tables.state)).first()
    if live is None:
        Introduction(1, manifest.store, manifest.public_key).write(home.public_key_file)
    elif live.store != manifest.store:
        raise Conflict(f"{target}: this is another vault than the backup's; restore into a new --home")
    elif not replace:
        raise Conflict(f"{target}: there is a vault here; --replace discards what it has gained since the backup")
    return live


@contextmanager
def _staged(home: Home, path: Path) -> Iterator[Vault]:
    for abandoned in home.folder.glob(".restore.*"):  # by a restore that was killed; it may hold erased people's keys
        shutil.rmtree(abandoned)
    with tempfile.TemporaryDirectory(prefix=".restore.", dir=home.folder) as folder:
        copy = shutil.copyfile(path, Path(folder, "keys.db"))
        if archive.query(copy, "PRAGMA quick_check") != [("ok",)]:
            raise InvalidInput(f"{path}: this backup is damaged")
        with Vault(Home(home.folder, msgspec.structs.replace(home.settings, keys_database=str(copy)))) as stage:
            yield stage


def _carry_over(live: sa.Connection, stage: Vault, signing_key: str) -> None:
    """The store stays, and must go on trusting the signing key."""
    with stage.write() as tx:
        tx.connection.execute(tables.signing_keys.delete())
        archive.copy(live, tx.connection, [tables.signing_keys])
        tx.connection.execute(tables.state.update().values(signing_key=signing_key))
        for holding in HOLDINGS:
            if holding.carry_over:
                holding.carry_over(live, tx)


def _erase_again(stage: Vault, by: Caller, records: Sequence[ErasureRecord]) -> None:
    erased = {pseudonym: when for record in records for pseudonym, when in record.erased_at.items()}
    with stage.write() as tx:
        entries = []
        for pseudonym, when in erased.items():
            if subject := subjects.by_pseudonym(tx, pseudonym):
                erasure.destroy(tx, subject, when)
                entries.append(log.Entry("erase", by, {"pseudonym": pseudonym}))
            else:  # a later backup may hold them
                row = {"pseudonym": pseudonym, "erased_at": when, "scrubbed": True}
                tx.connection.execute(stage.database.upsert(tables.erasures).on_conflict_do_nothing(), row)
        if entries:
            log.append(tx, entries)


def _reencrypt(stage: Vault, target: Database, progress: Progress) -> Copied:
    with stage.read() as tx:
        restored, total = people(tx.connection), count(tx.connection, tables.pointers)
    pseudonym, after, done = tables.subjects.c.pseudonym, "", 0
    while True:
        with stage.write() as tx:
            query = sa.select(pseudonym).where(pseudonym > after).order_by(pseudonym).limit(_SUBJECTS_A_BATCH)
            if not (some := tx.connection.scalars(query).all()):
                return Copied(restored, done, total - done)
            drafts = [new for one in some for new in _redraft(tx, one)]
        if drafts:
            # Queued in the target, so that its sweeper clears the store of what an interrupted restore put there.
            with target.write() as connection:
                due_at = int(stage.clock()) + _RESERVATION_SECONDS
                reserved = [{"cell": new.pointer.cell, "due_at": due_at, "doomed": False} for new in drafts]
                connection.execute(tables.deletions.insert(), reserved)
            pointers.put(stage, drafts)
        after, done = some[-1], done + len(drafts)
        progress(done, total)


def _redraft(tx: Transaction, pseudonym: str) -> list[Draft]:
    old: list[Pointer] = list(pointers.of(tx, pseudonym).values())
    tx.connection.execute(tables.pointers.delete().where(tables.pointers.c.pseudonym == pseudonym))
    subject = None
    with suppress(*subjects.DAMAGE):
        subject = subjects.by_pseudonym(tx, pseudonym)
    if subject is None:
        return []  # counted as lost
    wanted = sa.select(archive.cells).where(archive.cells.c.id.in_([pointer.cell for pointer in old]))
    cells = {row.id: row.ciphertext for row in tx.connection.execute(wanted)}
    drafts = []
    for pointer in old:
        try:
            value = open_cell(subject.master, pointer, cells)
        except Corrupt:
            continue  # counted as lost
        new = pointers.draft(tx, subject.master, pointer.attribute, value, pointer.revision)
        # The sweeper may owe it more than a new key: a form that the catalog has gained.
        drafts.append(new._replace(pointer=new.pointer._replace(stale_at=pointer.stale_at)))
    if drafts:
        tx.connection.execute(tables.pointers.insert(), [new.pointer._asdict() for new in drafts])
    subjects.update(tx, subject, basis=wire.random_id())  # the store may hold a revocation of the old one
    return drafts


def _put_in_place(stage: Vault, target: Database) -> None:
    deletions, pointed_to = tables.deletions, sa.select(tables.pointers.c.cell)
    with stage.read() as tx, target.write() as connection:
        connection.execute(tables.revocations.insert().from_select(["basis"], sa.select(tables.state.c.basis)))
        replaced = pointed_to.add_columns(sa.literal(0), sa.false())
        connection.execute(deletions.insert().from_select(["cell", "due_at", "doomed"], replaced))
        for table in reversed(archive.KEPT):
            connection.execute(table.delete())
        archive.copy(tx.connection, connection, archive.KEPT)
        target.resume_counters(connection, archive.KEPT)
        if connection.execute(sa.select(deletions).where(deletions.c.doomed, deletions.c.cell.in_(pointed_to))).first():
            raise Unavailable("the restore took so long that its cells were swept; nothing was changed")
        connection.execute(deletions.delete().where(deletions.c.cell.in_(pointed_to)))
        connection.execute(deletions.update().values(due_at=0))
