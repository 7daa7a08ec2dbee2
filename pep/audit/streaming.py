"""Export the log with its archives, or from a cursor on. No entry is skipped: where one would be, this raises."""

import heapq
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import sqlalchemy as sa

from pep.audit import archives, chains, opening, reading
from pep.audit.archives import Archive, End
from pep.audit.chains import Row
from pep.audit.cursors import START, Cursor
from pep.audit.opening import Line
from pep.base.errors import Conflict, Corrupt, Unavailable
from pep.database.tables import audit_entries, audit_heads
from pep.vault import Transaction, Vault

_LINES_AT_ONCE = 5000
_ROWS_AT_ONCE = 100
_POLL_SECONDS = 0.25

_Entry = dict[str, Any]


def whole(vault: Vault, files: Sequence[Archive], identifier: str | None = None) -> Iterator[_Entry]:
    """These archives' entries, then the database's."""
    cursor = Cursor()
    with vault.read() as tx:
        among = None if identifier is None else reading.pseudonyms(tx, identifier)
        joined, apart = _sort(tx, files)
    for file in apart:
        yield from _opened(vault, file, among, None)
    for file in joined:
        cursor.skip_to(file.statement.starts)
        yield from _opened(vault, file, among, cursor)
    yield from reading.export(vault, identifier, cursor)


def since(vault: Vault, cursor: Cursor, files: Sequence[Archive] = (), *, follow: bool = False) -> Iterator[_Entry]:
    """All that is past the cursor, each chain in its order. With `follow` it never ends, and waits out an outage."""
    with vault.read() as tx:
        joined, _ = _sort(tx, files)
        if not any(cursor.positions):
            cursor.skip_to(joined[0].statement.starts if joined else archives.floor(tx))
        _check(tx, cursor, joined)
    for file in joined:
        if _is_behind(cursor, file.statement.ends) and not _is_behind(cursor, file.statement.starts):
            yield from _opened(vault, file, None, cursor)
    while True:
        try:
            some = _next(vault, cursor)
        except Unavailable:
            if not follow:
                raise
            some = []
        # Outside any transaction, so that a reader who is slow holds nothing up.
        for line, details in some:
            yield line.exported(details) | {"cursor": cursor.pass_next(line)}
        if len(some) < _LINES_AT_ONCE:
            if not follow:
                return
            time.sleep(_POLL_SECONDS)


def rows_between(tx: Transaction, starts: Sequence[int], ends: Sequence[int]) -> Iterator[Row]:
    """Oldest first, as far as that keeps each chain in its order."""

    def of(chain: int, after: int, last: int) -> Iterator[Row]:
        entries = audit_entries.c
        query = sa.select(audit_entries).where(entries.chain == chain, entries.position <= last)
        while after < last:
            page = query.where(entries.position > after).order_by(entries.position).limit(_ROWS_AT_ONCE)
            yield from (rows := tx.connection.execute(page).mappings().all())
            after = rows[-1]["position"] if rows else last

    return heapq.merge(*map(of, range(chains.CHAINS), starts, ends), key=lambda row: row["microseconds"])


def lengths(tx: Transaction) -> list[int]:
    heads = {head.chain: head.position for head in tx.connection.execute(sa.select(audit_heads))}
    return [heads.get(chain, 0) for chain in range(chains.CHAINS)]


def _next(vault: Vault, cursor: Cursor) -> list[tuple[Line, _Entry | None]]:
    owners = opening.Owners()
    with vault.read() as tx:
        if (ends := lengths(tx)) == cursor.positions:
            return []
        _check(tx, cursor)
        rows = rows_between(tx, cursor.positions, ends)
        lines = filter(cursor.is_before, (line for row in rows for line in opening.lines(vault.organization_key, row)))
        return [(line, owners.details(tx, line)) for line in islice(lines, _LINES_AT_ONCE)]


def _check(tx: Transaction, cursor: Cursor, files: Sequence[Archive] = ()) -> None:
    given = [file.statement for file in files]
    if _is_behind(cursor, archives.floor(tx)):
        for one in archives.recorded(tx):
            if _is_behind(cursor, one.ends) and one not in given:
                raise Conflict(f"entries after this cursor have moved to archive {one.number}; give it with --archive")
    if not cursor.fits(archives.hashes_at(tx, cursor.points(), files)):
        raise Conflict(
            "this cursor is another log's, or the log has been restored since; "
            f"go on from an earlier one, or from --since {START}, and drop the ids that you have"
        )


def _is_behind(cursor: Cursor, ends: Sequence[End]) -> bool:
    return any(position < end.position for position, end in zip(cursor.positions, ends, strict=True))


def _sort(tx: Transaction, files: Sequence[Archive]) -> tuple[list[Archive], list[Archive]]:
    """Oldest first: those that are part of this log, and those of a part that it lost in a restore."""
    joined, apart = list[Archive](), list[Archive]()
    for file in sorted({file.signed: file for file in files}.values(), key=lambda file: file.statement.number):
        file.require_own(tx)
        ends = {(chain, end.position): end.hash for chain, end in enumerate(file.statement.ends)}
        (joined if archives.hashes_at(tx, ends, files) == ends else apart).append(file)
    return joined, apart


def _opened(vault: Vault, file: Archive, among: Collection[str] | None, cursor: Cursor | None) -> Iterator[_Entry]:
    rows = file.rows()
    lines = (line for row in rows for line in opening.lines(vault.organization_key, row, among))
    while some := list(islice(filter(cursor.is_before if cursor else None, lines), _LINES_AT_ONCE)):
        owners, opened = opening.Owners(), dict[str, _Entry | None]()
        with vault.read() as tx:
            for line in some:
                with suppress(Corrupt):  # under a key that a restore has lost
                    opened[line.id] = owners.details(tx, line)
        for line in some:
            entry = line.exported(opened.get(line.id))
            yield entry | {"cursor": cursor.pass_next(line)} if cursor and among is None else entry
    if cursor:
        cursor.skip_to(file.statement.ends)
