"""One database, SQLite or PostgreSQL, behind the same few kinds of transaction."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from pep.base.errors import SetupError, Unavailable
from pep.database.prepared import Prepared

_T = TypeVar("_T")
_BUSY_SECONDS = 20
SCRUB_SECONDS = 2
_DOWN = "a database cannot be used at the moment"


class Database:
    """`location` is a SQLAlchemy URL, or the path of a SQLite file relative to `folder`."""

    def __init__(self, location: str, folder: Path) -> None:
        try:
            url = sa.make_url(location) if "://" in location else sa.URL.create("sqlite", database=location)
        except (sa.exc.ArgumentError, ValueError):
            raise SetupError("a database's URL cannot be read; check the settings") from None
        self._threads = threading.local()
        self._cursors: WeakSet[sqlite3.Cursor] = WeakSet()
        self.file: Path | None = None
        self._one_writer: AbstractContextManager[object] = nullcontext()
        options: dict[str, Any] = {"hide_parameters": True, "pool_size": 8, "max_overflow": 24}
        if url.get_backend_name() == "sqlite":
            self.file = folder / (url.database or "")
            # Threads queue here, in order, instead of polling SQLite's own lock.
            self._one_writer = threading.Lock()
            # A connection forgets the pages that it has read whenever another one writes, so keep using the same.
            self.engine = sa.create_engine(url.set(database=str(self.file)), pool_use_lifo=True, **options)
            sa.event.listen(self.engine, "connect", _configure_sqlite)
        elif url.get_backend_name() == "postgresql":
            try:
                self.engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), pool_pre_ping=True, **options)
            except ImportError:
                raise SetupError("PostgreSQL needs its driver; install sayso[postgresql]") from None
        else:
            raise SetupError(f"{url.get_backend_name()} is not supported; use SQLite or PostgreSQL")
        self._driver = self.engine.dialect.loaded_dbapi

    def __str__(self) -> str:
        return str(self.file or self.engine.url.render_as_string(hide_password=True))

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is durable once the block ends."""
        with self._one_writer, self.read() as connection:
            connection.begin()
            if self.file:
                connection.connection.cursor().execute("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection on which each statement sees what is committed by then."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (sa.exc.OperationalError, sa.exc.TimeoutError, self._driver.OperationalError) as error:
            raise Unavailable(_DOWN) from error

    def look_up(self, query: Prepared, **parameters: object) -> Any:
        """`Prepared.first`, outside any transaction. On SQLite, taking a connection would cost more than the query."""
        if not self.file:
            with self.read() as connection:
                return query.first(connection, **parameters)
        try:
            if not hasattr(self._threads, "cursor"):
                own = sqlite3.connect(self.file, timeout=_BUSY_SECONDS, check_same_thread=False)
                self._threads.cursor = own.cursor()
                self._cursors.add(self._threads.cursor)
            return next(iter(query.on(self._threads.cursor, self.engine.dialect, parameters)), None)
        except sqlite3.OperationalError as error:
            raise Unavailable(_DOWN) from error

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """A connection on which every statement sees the same moment."""
        with self.read() as connection:
            if self.file:
                connection.connection.cursor().execute("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    def upsert(self, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
        """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
        return sqlite.insert(table) if self.file else postgresql.insert(table)

    def resume_counters(self, connection: sa.Connection, tables: Iterable[sa.Table]) -> None:
        """After rows are copied in with their numbers, have PostgreSQL number new ones from there, as SQLite does."""
        for table in () if self.file else tables:
            if (column := table.autoincrement_column) is not None:
                sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
                connection.execute(sa.select(sa.func.setval(sequence, sa.func.coalesce(sa.func.max(column), 1))))

    def scrub(self, seconds: float = SCRUB_SECONDS) -> bool:
        """Empty SQLite's write-ahead log, which keeps overwritten pages. False if a long reader is in the way."""
        if not self.file:
            return True
        with self._one_writer, self.read() as connection:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {int(seconds * 1000)}")
            try:
                return not connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()[0]
            finally:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")

    def close(self) -> None:
        cursors, self._threads = list(self._cursors), threading.local()
        for cursor in cursors:
            cursor.connection.close()
        self.engine.dispose()


def batches(items: Sequence[_T], size: int = 500) -> Iterator[Sequence[_T]]:
    """Slices short enough for an IN list or one order to the store."""
    return (items[start : start + size] for start in range(0, len(items), size))


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None  # transactions begin where this module says so
    connection.execute(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")
    connection.execute("PRAGMA journal_mode = WAL")
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA secure_delete = ON")
    connection.execute("PRAGMA cache_size = -4096")
    connection.execute("PRAGMA foreign_keys = ON")
