"""Make a vault from a backup.

A copy of the backup is opened as a vault of its own and made fit to serve: it catches up with the records, and every
value gets a new key, since the backup's keys may have been released. One transaction then puts it in place.
"""

import shutil
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, Corrupt, InvalidInput, SetupError, Unavailable
from pep.consent import upgrading
from pep.database import tables
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.database.retention_tables import earlier_values
from pep.keys.master import MasterKey
from pep.keys.root import RootKeys
from pep.lifecycle import restores, reviewing
from pep.operations import Progress, archive, archived_files, erasure_record, master_rotation, timelines, unwatched
from pep.operations.backup import Copied, count, people
from pep.operations.catching_up import CaughtUp, catch_up
from pep.operations.erasure_record import ErasureRecord
from pep.people import subjects
from pep.records import contents, items, pointers, revocations, values
from pep.records.pointers import Draft
from pep.records.reencryption import open_cell
from pep.settings import Home
from pep.store.orders import Introduction
from pep.vault import Transaction, Vault

_SUBJECTS_A_BATCH = 100
_RESERVATION_SECONDS = 7 * 86400


@dataclass(frozen=True, slots=True)
class Restored(Copied):
    """`made_at` is the backup's time. `in_place` says that there was a vault, which served as a record."""

    made_at: int
    in_place: bool
    caught_up: CaughtUp
    stranded: dict[str, int]
    """How many values were left out of each attribute that the catalog no longer has."""


def restore(
    home: Home,
    by: Caller,
    path: Path,
    *,
    erasures: Sequence[Path] = (),
    replace: bool = False,
    progress: Progress = unwatched,
) -> Restored:
    """`erasures` are records, or later backups. With `replace`, the vault that is there gives way, and is one more."""
    manifest = _manifest(home, path)
    for abandoned in home.folder.glob(".restore.*"):  # by a restore that was killed; it may hold erased people's keys
        shutil.rmtree(abandoned)
    records = [_record(home, file, manifest.store) for file in erasures]
    with closing(Database(home.settings.keys_database, home.folder)) as target:
        if in_place := _make_room(home, target, manifest, replace):
            with Vault(home) as live:
                records.append(erasure_record.current(live))
        with _staged(home, path, manifest) as (stage, known):
            caught_up = catch_up(stage, by, known, records)
            stranded = _drop_stranded(stage)
            _settle_signing_key(stage, home, target if in_place else None)
            beside_the_store = msgspec.structs.replace(home.settings, keys_database=str(stage.database.file))
            with Vault(Home(home.folder, beside_the_store)) as linked:
                copied = _reencrypt(linked, target, caught_up.rotated, progress)
            with stage.write() as tx:
                tx.connection.execute(tables.state.update().values(basis=wire.random_id()))
                details = {
                    "made_at": wire.timestamp(manifest.made_at),
                    "caught_up_to": caught_up.as_of and wire.timestamp(caught_up.as_of),
                    "lost": copied.lost,
                }
                restores.note(tx, manifest.made_at, caught_up.as_of)
                log.record(tx, "restore", by, details)
                timelines.begin(tx, caught_up.sources)
            _put_in_place(stage, target)
    with Vault(home) as vault:
        while reviewing.sweep(vault):  # the backup has keys that a partial erasure has destroyed since
            pass
        revocations.deliver(vault)
        vault.database.scrub()
    return Restored(copied.subjects, copied.values, copied.lost, manifest.made_at, in_place, caught_up, stranded)


def _manifest(home: Home, path: Path) -> archive.Manifest:
    manifest = archive.read_manifest(path)
    if missing := set(manifest.root_keys) - set(RootKeys(home.root_key_file).ids()):
        raise SetupError(
            f"{path}: this backup needs root key {', '.join(sorted(missing))}, which is not in {home.root_key_file}; "
            "if that key has been retired, the backup has ended with it"
        )
    return manifest


def _record(home: Home, path: Path, store: str) -> ErasureRecord:
    if archive.is_backup(path):
        manifest = _manifest(home, path)
        with _staged(home, path, manifest) as (later, known):
            record = msgspec.structs.replace(erasure_record.current(later, known), made_at=manifest.made_at)
    else:
        record = erasure_record.read(path, RootKeys(home.root_key_file))
    if record.store != store:
        raise InvalidInput(f"{path}: this record is from another vault than the backup")
    return record


def _make_room(home: Home, target: Database, manifest: archive.Manifest, replace: bool) -> bool:
    """Whether there is a vault to replace."""
    store = None if home.settings.store_url else Database(home.settings.store_database, home.folder).file
    if store and store.exists() and target.file and not target.file.exists():
        raise Conflict(f"{store}: this store has lost its keys database; move it away, as the backup has the cells")
    upgrade(target, KEYS)
    with target.read() as connection:
        live = connection.execute(sa.select(tables.state)).first()
    if live and live.store != manifest.store:
        raise Conflict(f"{target}: this is another vault than the backup's; restore into a new --home")
    if live and not replace:
        raise Conflict(f"{target}: there is a vault here; --replace discards what it has gained since the backup")
    return live is not None


@contextmanager
def _staged(home: Home, path: Path, manifest: archive.Manifest) -> Iterator[tuple[Vault, timelines.Known]]:
    """With what the backup knew. It has an empty store of its own, since a new store trusts the first key it sees."""
    with tempfile.TemporaryDirectory(prefix=".restore.", dir=home.folder) as folder:
        copy = shutil.copyfile(path, Path(folder, "keys.db"))
        if archive.query(copy, "PRAGMA quick_check") != [("ok",)]:
            raise InvalidInput(f"{path}: this backup is damaged")
        apart = {"keys_database": copy.name, "store_database": "store.db", "store_url": None}
        scratch = Home(Path(folder), msgspec.structs.replace(home.settings, root_key=str(home.root_key_file), **apart))
        Introduction(1, manifest.store, manifest.public_key).write(scratch.public_key_file)
        with Vault(scratch) as stage:
            with stage.read() as tx:
                known = timelines.known(tx)
            upgrading.finish(stage)
            yield stage, known


def _settle_signing_key(stage: Vault, home: Home, live: Database | None) -> None:
    """A store that stays must go on trusting its key, whatever any record says. A new one is introduced."""
    with stage.write() as tx:
        if live is None:
            Introduction(1, tx.state.store, tx.signer.public).write(home.public_key_file)
            return
        with live.snapshot() as connection:
            tx.connection.execute(tables.signing_keys.delete())
            archive.copy(connection, tx.connection, [tables.signing_keys])
            in_use = connection.scalar(sa.select(tables.state.c.signing_key))
        tx.connection.execute(tables.state.update().values(signing_key=in_use))


def _drop_stranded(stage: Vault) -> dict[str, int]:
    """A folder published since may have no place for values that were gone by then. Returns their counts."""
    attribute = tables.pointers.c.attribute
    with stage.write() as tx:
        catalog = tx.policies.catalog
        known = [name for current in catalog.attributes for name in catalog.names("attribute", current)]
        is_list = attribute.in_(items.among(catalog, known))
        homeless = attribute.not_in(known) | (~is_list & tables.IS_ITEM) | (is_list & (tables.pointers.c.chunks > 0))
        counted = tx.connection.execute(sa.select(attribute, sa.func.count()).where(homeless).group_by(attribute))
        stranded = Counter(dict(counted.all()))
        tx.connection.execute(tables.pointers.delete().where(homeless))
        name = earlier_values.c.attribute
        stranded.update(tx.connection.scalars(earlier_values.delete().where(name.not_in(known)).returning(name)).all())
    return dict(stranded)


def _reencrypt(stage: Vault, target: Database, rotated: Collection[str], progress: Progress) -> Copied:
    with stage.read() as tx:
        restored, total = people(tx.connection), count(tx.connection, tables.pointers)
    pseudonym, after, done = tables.subjects.c.pseudonym, "", 0
    while True:
        with stage.write() as tx:
            query = sa.select(pseudonym).where(pseudonym > after).order_by(pseudonym).limit(_SUBJECTS_A_BATCH)
            if not (some := tx.connection.scalars(query).all()):
                return Copied(restored, done, total - done)
            drafts = [new for one in some for new in _redraft(tx, one, rotate=one in rotated)]
            files = [*(new.content for new in drafts if new.content), *archived_files.redraft_earlier(tx, some)]
        if cells := {*(new.pointer.cell for new in drafts), *(file.key.cell for file in files)}:
            # Queued in the target, so that its sweeper clears the store of what an interrupted restore put there.
            with target.write() as connection:
                due_at = int(stage.clock()) + _RESERVATION_SECONDS
                reserved = [{"cell": cell, "due_at": due_at, "doomed": False} for cell in sorted(cells)]
                connection.execute(tables.deletions.insert(), reserved)
            archived_files.restore(stage, files)
            pointers.put(stage, [new._replace(content=None, made_at=stage.clock()) for new in drafts])
        after, done = some[-1], done + len(drafts)
        progress(done, total)


def _redraft(tx: Transaction, pseudonym: str, *, rotate: bool) -> list[Draft]:
    """With `rotate`, the backup's master key may be one that was replaced for a reason."""
    old, singles = pointers.every(tx, pseudonym), pointers.of(tx, pseudonym)
    tx.connection.execute(tables.pointers.delete().where(tables.pointers.c.pseudonym == pseudonym))
    subject = subjects.intact(tx, pseudonym)
    if subject is None:
        return []  # counted as lost
    cells = archive.ciphertext(tx.connection, [pointer.cell for pointer in old])
    master = MasterKey.generate(pseudonym) if rotate else subject.master
    drafts = []
    for pointer in old:
        try:
            value = open_cell(subject.master, pointer, cells)
        except Corrupt:
            continue  # counted as lost
        if not contents.is_whole(value, archived_files.chunks(tx.connection)):
            continue
        new = pointers.redraft(tx, master, pointer, value)
        # The sweeper may owe it more than a new key: a form that the catalog has gained.
        owed = any(form.name not in singles for form in values.derived_forms(tx.policies.catalog, [pointer.name(tx)]))
        drafts.append(new._replace(pointer=new.pointer._replace(stale_at=0 if owed else pointer.stale_at)))
    if drafts:
        tx.connection.execute(tables.pointers.insert(), [new.pointer._asdict() for new in drafts])
    if rotate:
        master_rotation.reseal(tx, subject, master)
    subjects.update(tx, subject, basis=wire.random_id())  # the store may hold a revocation of the old one
    return drafts


def _put_in_place(stage: Vault, target: Database) -> None:
    deletions, of_files = tables.deletions, sa.select(earlier_values.c.cell).where(earlier_values.c.cell.is_not(None))
    pointed_to = sa.select(sa.union_all(sa.select(tables.pointers.c.cell), of_files).subquery())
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
