"""Move the old part of the log into a file, while the servers run.

1. Write the file, and make it durable.
2. Read it back, and sum up from it what is still needed about each person.
3. Record its statement. From that commit on, the log begins where the file ends.
4. Delete the rows, a few at a time.

Each step can be done again, so a run that was killed is finished by the next.
"""

import glob
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path

import sqlalchemy as sa

from pep.audit import archives, backfilling, dealings, indexes, log, opening, streaming
from pep.audit.archives import Archive, End, Statement
from pep.audit.chains import Row
from pep.base.caller import Caller
from pep.base.errors import Conflict, Corrupt
from pep.base.files import replacing, sync
from pep.database.engine import batches
from pep.database.prepared import Prepared
from pep.database.tables import audit_archives, audit_entries, audit_mentions
from pep.vault import Transaction, Vault

_LINES_AT_ONCE = 2000
_PEOPLE_AT_ONCE = 200
_PEOPLE_IN_MEMORY = 50_000
_ENTRIES = audit_entries.c
# These are in the file too. They are few, and are shown until somebody has looked at them.
_STAYS = _ENTRIES.override | (_ENTRIES.event == "emergencies-seen")
_DELETE = Prepared(
    audit_entries.delete().where(_ENTRIES.chain == sa.bindparam("chain"), _ENTRIES.position == sa.bindparam("position"))
)
_UNMENTION = Prepared(audit_mentions.delete().where(audit_mentions.c.mention == sa.bindparam("mention")))


def archive(
    vault: Vault, by: Caller, path: Path, before: datetime, progress: Callable[[int, int], None] | None = None
) -> Statement | None:
    """None if no entry is that old; then no file is made."""
    cut = opening.microseconds(before)
    finished_earlier = _prune(vault)
    while backfilling.sweep(vault):  # they are counted only while they are in the database
        pass
    taken = Conflict(f"{path}: exists already; an archive never overwrites a file")
    if not (path.exists() or _write(vault, path, cut, taken)):
        return None
    try:
        file = Archive.at(path)
    except Corrupt:
        raise taken from None
    with vault.read() as tx:
        if finished_earlier and [file.statement] == archives.recorded(tx, 1) and file.statement.before == cut:
            return file.statement
        if file.statement.before != cut or not _is_next(tx, file):
            raise taken
    for written in path, path.parent:  # a run that was killed may have left it, or somebody may have copied it back
        sync(written)
    _sum_up(vault, file, progress)
    _record(vault, by, file)
    _prune(vault)
    return file.statement


def _write(vault: Vault, path: Path, cut: int, taken: Conflict) -> bool:
    with vault.read() as tx:
        starts, number = archives.floor(tx), 1 + sum(latest.number for latest in archives.recorded(tx, 1))
        ends = tuple(_end(tx, chain, start, cut) for chain, start in enumerate(starts))
        if ends == starts:
            return False
        statement = Statement(
            iat=int(tx.now),
            store=tx.state.store,
            number=number,
            before=cut,
            starts=tuple(starts),
            ends=ends,
            overrides=archives.overrides_digest(tx, starts, ends),
        )
        signer = tx.signer
    if not path.parent.is_dir():
        raise Conflict(f"{path.parent}: there is no such folder")
    for abandoned in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}"):  # by a run that was killed
        abandoned.unlink()
    with replacing(path) as scratch:
        archives.write(scratch, signer.public, signer.sign(statement), statement, _rows(vault, statement))
        if path.exists():
            raise taken
    return True


def _end(tx: Transaction, chain: int, start: End, cut: int) -> End:
    """Only a chain's start can go, so it ends before its first entry that must stay."""
    later = sa.select(_ENTRIES.position, _ENTRIES.hash).where(
        _ENTRIES.chain == chain, _ENTRIES.position > start.position
    )
    if stays := tx.connection.scalar(later.where(_ENTRIES.microseconds >= cut).order_by(_ENTRIES.position).limit(1)):
        later = later.where(_ENTRIES.position < stays)
    last = tx.connection.execute(later.order_by(_ENTRIES.position.desc()).limit(1)).first()
    return End(last.position, bytes(last.hash).hex()) if last else start


def _rows(vault: Vault, statement: Statement) -> Iterator[Row]:
    """In short transactions: a long one would keep an erased key in SQLite's write-ahead log."""
    done, ends = ([end.position for end in some] for some in (statement.starts, statement.ends))
    while True:
        with vault.read() as tx:
            some = next(_runs(streaming.rows_between(tx, list(done), ends), 20 * _LINES_AT_ONCE), [])
        if not some:
            return
        for row in some:
            done[row["chain"]] = row["position"]
            yield row


def _is_next(tx: Transaction, file: Archive) -> bool:
    """Whether it begins where the archives end, and the log goes on from its own end."""
    ends = {(chain, end.position): end.hash for chain, end in enumerate(file.statement.ends)}
    return (
        file.public_key in archives.public_keys(tx).values()
        and file.statement.starts == archives.floor(tx)
        and archives.hashes_at(tx, ends) == ends
    )


def _sum_up(vault: Vault, file: Archive, progress: Callable[[int, int], None] | None) -> None:
    lines = (line for row in file.rows() for line in opening.lines(vault.organization_key, row))
    owners, summaries, done = opening.Owners(), defaultdict[str, dealings.Summary](dealings.Summary), 0
    while some := list(islice(lines, _LINES_AT_ONCE)):
        with vault.read() as tx:
            for line in some:
                if line.pseudonym:
                    event = line.row["event"]
                    details = owners.details(tx, line) if event in dealings.EVENTS else None
                    summaries[line.pseudonym].add(event, line.row["microseconds"], details)
        done += len(some)
        if len(summaries) >= _PEOPLE_IN_MEMORY or done == file.statement.entries:
            for people in batches(sorted(summaries), _PEOPLE_AT_ONCE):
                with _taking_turns(vault) as tx:
                    dealings.keep(tx, {pseudonym: summaries.pop(pseudonym) for pseudonym in people})
        if progress:
            progress(done, file.statement.entries)


def _record(vault: Vault, by: Caller, file: Archive) -> None:
    statement = file.statement
    with vault.write() as tx:
        insert = vault.database.upsert(audit_archives).values(number=statement.number, statement=file.signed)
        recording = insert.on_conflict_do_nothing().returning(audit_archives.c.number)
        if not (_is_next(tx, file) and tx.connection.scalar(recording)):
            raise Conflict(f"{file.path}: another archive was made meanwhile, or the log restored; nothing was moved")
        details = {"number": statement.number, "entries": statement.entries, "before": opening.time(statement.before)}
        log.record(tx, "audit-archived", by, details)


def _prune(vault: Vault) -> bool:
    """Delete what the archives hold, oldest first, as it lies on the disk. True if there was any."""
    with vault.read() as tx:
        statements = archives.recorded(tx)
    if not statements:
        return False
    archived = (archives.up_to(statements[-1].ends), _ENTRIES.microseconds < max(one.before for one in statements))
    query = sa.select(audit_entries).where(*archived, ~_STAYS).order_by(_ENTRIES.microseconds)
    oldest, any_found = -(2**62), False
    while True:
        with vault.database.read() as connection:
            rows = (
                connection.execute(query.where(_ENTRIES.microseconds >= oldest).limit(_LINES_AT_ONCE)).mappings().all()
            )
        if not rows:
            break
        for some in _runs(rows, _LINES_AT_ONCE):
            rolls = ((row, opening.lines(vault.organization_key, row)) for row in some if row["people"])
            mentions = (indexes.mentions(row, (line.pseudonym or "" for line in lines)) for row, lines in rolls)
            gone = [{"mention": mention} for mention in sorted(set().union(*mentions))]
            with _taking_turns(vault) as tx:
                if [latest.number for latest in archives.recorded(tx, 1)] < [statements[-1].number]:
                    raise Conflict("the log was restored while it was being archived")
                _UNMENTION.each(tx.connection, gone)
                _DELETE.each(tx.connection, [dict(row) for row in some])
        oldest, any_found = rows[-1]["microseconds"], True
    if any_found and not vault.database.file:
        # It locks nobody out. If it fails, autovacuum frees the space later.
        with suppress(sa.exc.DBAPIError), vault.database.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM (TRUNCATE false) audit_entries, audit_mentions")
    return any_found


def _runs(rows: Iterable[Row], entries: int) -> Iterator[list[Row]]:
    """With about so many entries each, be they single or in rolls."""
    run, room = [], entries
    for row in rows:
        run.append(row)
        if (room := room - (row["people"] or 1)) <= 0:
            yield run
            run, room = [], entries
    if run:
        yield run


@contextmanager
def _taking_turns(vault: Vault) -> Iterator[Transaction]:
    """SQLite's writers in other processes poll for the lock, and would starve if it were taken again at once."""
    with vault.write() as tx:
        began = time.monotonic()
        yield tx
    if vault.database.file:
        time.sleep(min(time.monotonic() - began, 0.2))
