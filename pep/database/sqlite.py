"""SQLite, in WAL mode, with one writer at a time among all of Sayso's threads and processes."""

import errno
import os
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from pep.base.breaker import BRIEFLY
from pep.database import backend
from pep.database.backend import Fault, Kind, Limits, Revision
from pep.database.condition import Condition
from pep.database.file_lock import FileLock
from pep.database.prepared import Prepared

_BUSY_SECONDS = 20
_CAUSES = {
    sqlite3.SQLITE_BUSY: backend.LOCKED,
    sqlite3.SQLITE_READONLY: backend.READ_ONLY,
    sqlite3.SQLITE_FULL: backend.FULL,
    sqlite3.SQLITE_IOERR: "cannot use its disk, which may be full",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened",
    sqlite3.SQLITE_CORRUPT: "is damaged",
    sqlite3.SQLITE_NOTADB: "is damaged",
}


def has_wal_reset_bug(version: tuple[int, ...]) -> bool:
    """https://sqlite.org/wal.html#walresetbug: mended in 3.51.3, and in the last patches of 3.44 and 3.50."""
    return version < {(3, 44): (3, 44, 6), (3, 50): (3, 50, 7)}.get((version[0], version[1]), (3, 51, 3))


class Sqlite:
    def __init__(self, url: sa.URL, file: Path) -> None:
        self._file, self._wal = file, Path(f"{file.resolve()}-wal")
        self._idle: list[Any] = []
        self._one_process = FileLock(self._wal)
        self._one_writer = threading.Lock()  # threads queue here, in order, instead of polling
        self._seconds: float = _BUSY_SECONDS
        self._stalled = False
        # A connection forgets the pages that it has read whenever another one writes, so keep using the same.
        self.engine = sa.create_engine(
            url.set(database=str(file)), pool_use_lifo=True, hide_parameters=True, pool_size=8, max_overflow=24
        )
        sa.event.listen(self.engine, "connect", _configure)

    def serve(self, limits: Limits, title: str) -> None:
        self._seconds = limits.statement_seconds

    @contextmanager
    def transaction(self, kind: Kind, revision: Revision | None) -> Iterator[sa.Connection]:
        opened = self._writing() if kind == "write" else self.engine.connect()
        with opened as connection:
            cursor = connection.connection.cursor()
            if kind == "snapshot":
                cursor.execute("BEGIN")
            if revision:
                cursor.execute(f"SELECT version_num FROM {revision.table}")  # noqa: S608
                if cursor.fetchall() != [(revision.id,)]:
                    raise Fault(backend.UPGRADED)
            yield connection

    def look_up(self, query: Prepared, parameters: dict[str, object]) -> Any:
        """Taking a connection from the pool would cost more than the query."""
        idle = self._idle
        try:
            cursor = idle.pop()
        except IndexError:
            cursor = sqlite3.connect(self._file, timeout=_BUSY_SECONDS, check_same_thread=False).cursor()
        try:
            return next(iter(query.on(cursor, self.engine.dialect, parameters)), None)
        finally:
            idle.append(cursor)

    def scrub(self, seconds: float) -> bool:
        with self._turn(self._seconds) as connection:
            _wait_at_most(connection, seconds)
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                _wait_at_most(connection, self._seconds)

    def cause(self, error: BaseException) -> str | None:
        usual = backend.UNUSABLE if isinstance(error, sqlite3.OperationalError) else None
        return _CAUSES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF, usual)

    def condition(self) -> Condition:
        if not self._file.exists():
            raise Fault("does not exist")
        return Condition(
            version=f"SQLite {sqlite3.sqlite_version}",
            read_only=not os.access(self._file, os.W_OK),
            wal_reset_bug=has_wal_reset_bug(sqlite3.sqlite_version_info),
        )

    def probe(self, revision: Revision | None) -> None:
        """One page may fit where a request's do not, so a file beside these must also grow past their size."""
        if not self._file.exists():
            raise Fault("does not exist")
        with self.transaction("write", revision) as connection:
            connection.exec_driver_sql("PRAGMA user_version = 0")
            connection.commit()
            try:
                with tempfile.TemporaryFile(dir=self._wal.parent) as scratch:
                    scratch.seek(max(self._file.stat().st_size, self._wal.stat().st_size))
                    scratch.write(bytes(backend.ROOM))
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise Fault(backend.FULL) from error

    def close(self) -> None:
        idle, self._idle = self._idle, []
        while idle:
            idle.pop().connection.close()
        self.engine.dispose()

    @contextmanager
    def _writing(self) -> Iterator[sa.Connection]:
        seconds, began = BRIEFLY if self._stalled else self._seconds, False
        try:
            with self._turn(seconds) as connection:
                _wait_at_most(connection, seconds)
                connection.begin()
                connection.connection.cursor().execute("BEGIN IMMEDIATE")
                began, self._stalled = True, False
                yield connection
        except (Fault, sqlite3.OperationalError) as error:
            if not began and backend.LOCKED in (self.cause(error), str(error)):
                self._stalled = True
            raise

    @contextmanager
    def _turn(self, seconds: float) -> Iterator[sa.Connection]:
        """The WAL-reset bug needs a commit while another connection begins a checkpoint.

        SQLite lets go of its own write lock before the checkpoint that follows a commit, so this lock spans both. It
        is on the write-ahead log, which SQLite never locks: closing the database's file would drop SQLite's locks.
        """
        deadline = time.monotonic() + seconds
        if not self._one_writer.acquire(timeout=seconds):
            raise Fault(backend.LOCKED)
        try:
            with self.engine.connect() as connection:
                wal = self._lock_wal(deadline - time.monotonic())
                try:
                    yield connection
                finally:
                    os.close(wal)
        finally:
            self._one_writer.release()

    def _lock_wal(self, seconds: float) -> int:
        try:
            descriptor = self._one_process.acquire(seconds)
        except OSError as error:
            raise Fault("cannot open its write-ahead log") from error
        if descriptor is None:
            raise Fault(backend.LOCKED)
        return descriptor


def _wait_at_most(connection: sa.Connection, seconds: float) -> None:
    """For SQLite's own locks."""
    if connection.info.get("seconds") != seconds:
        connection.connection.cursor().execute(f"PRAGMA busy_timeout = {int(seconds * 1000)}")
        connection.info["seconds"] = seconds


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # transactions begin where this module says so
    connection.execute(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA secure_delete = ON")
    connection.execute("PRAGMA cache_size = -4096")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA schema_version").fetchall()  # a read, after which the log stays until this closes
