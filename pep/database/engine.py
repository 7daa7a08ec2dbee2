"""One database, SQLite or PostgreSQL, behind the same few kinds of transaction."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from pep.base.errors import SetupError, Unavailable
from pep.database import backend, retries
from pep.database.backend import Backend, Fault, Kind, Limits, Revision
from pep.database.condition import Condition
from pep.database.location import describe, parse, without_secrets
from pep.database.prepared import Prepared
from pep.database.sqlite import Sqlite

_T = TypeVar("_T")
SCRUB_SECONDS = 2
_IMPATIENT_MILLISECONDS = 100


class Database:
    """`location` is a URL, or the path of a SQLite file relative to `folder`."""

    def __init__(self, location: str, folder: Path) -> None:
        self._url = parse(location)
        self.file: Path | None = None
        self.title = "the database"
        self.revision: Revision | None = None
        """Once this is set, no transaction begins on a database that is at another."""
        self._backend: Backend
        if self._url.get_backend_name() == "sqlite":
            self.file = folder / (self._url.database or "")
            self._backend = Sqlite(self._url, self.file)
        else:
            try:
                self._backend = import_module("pep.database.postgresql").Postgresql(self._url)
            except ImportError:
                raise SetupError("PostgreSQL needs its driver; install sayso[postgresql]") from None

    def __str__(self) -> str:
        return str(self.file or describe(self._url))

    @property
    def engine(self) -> sa.Engine:
        return self._backend.engine

    @property
    def conflicts(self) -> tuple[type[Exception], ...]:
        """What a broken constraint raises. A `Prepared` statement raises the driver's own."""
        return sa.exc.IntegrityError, self.engine.dialect.loaded_dbapi.IntegrityError

    def serve(self, limits: Limits) -> None:
        """From now on, fail within a server's limits instead of waiting as a command would, and use only a primary."""
        self._backend.serve(limits, self.title)

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that is durable once the block ends. On PostgreSQL it is READ COMMITTED, and locks its rows."""
        with self._transaction("write") as connection:
            yield connection
            connection.commit()
            retries.committed(connection)

    def read(self) -> AbstractContextManager[sa.Connection]:
        """A connection on which each statement sees what is committed by then."""
        return self._transaction("read")

    def snapshot(self) -> AbstractContextManager[sa.Connection]:
        """A connection on which every statement sees the same moment."""
        return self._transaction("snapshot")

    def look_up(self, query: Prepared, **parameters: object) -> Any:
        """`Prepared.first`, outside any transaction."""
        if not isinstance(self._backend, Sqlite):
            with self.read() as connection:
                return query.first(connection, **parameters)
        try:
            return self._backend.look_up(query, parameters)
        except Exception as error:
            self._explain(error)
            raise

    def be_impatient(self, connection: sa.Connection) -> None:
        """Have this transaction wait only a moment for a row's lock."""
        if not self.file:
            connection.connection.cursor().execute(f"SET LOCAL lock_timeout = {_IMPATIENT_MILLISECONDS}")

    def is_failing(self, error: Exception) -> bool:
        """Whether this error, from within a transaction, is one that any other would meet too."""
        return self._cause(error) not in (None, backend.LOCKED, backend.CONTENDED)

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
        with self._explained():
            return not isinstance(self._backend, Sqlite) or self._backend.scrub(seconds)

    def check(self) -> None:
        """Raise Unavailable unless a write would succeed now."""
        with self._explained():
            self._backend.probe(self.revision)

    def condition(self, *, probe: bool = True) -> Condition:
        """It raises nothing. Without `probe`, it only reads."""
        found = Condition(reachable=False)
        try:
            with self._explained():
                found = self._backend.condition()
            if probe:
                self.check()
        except (Unavailable, sa.exc.DBAPIError) as error:
            said = f": {self.detail(error)}" if not (found.reachable or self.file) else ""
            return replace(found, fault=f"{error if isinstance(error, Unavailable) else self.title}{said}")
        return found

    def detail(self, error: BaseException) -> str:
        """What the driver said, on one line. It may name hosts and roles, so it is only for an operator's command."""
        cause = (error.__cause__ or error) if isinstance(error, Unavailable) else error
        cause = error if isinstance(cause, Fault) else getattr(cause, "orig", cause)
        return without_secrets(" ".join(str(cause).split()) or str(error), self._url)

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _transaction(self, kind: Kind) -> Iterator[sa.Connection]:
        try:
            with self._backend.transaction(kind, self.revision) as connection:
                yield connection
        except Exception as error:
            self._explain(error)
            raise

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._explain(error)
            raise

    def _cause(self, error: Exception) -> str | None:
        return self._backend.cause(getattr(error, "orig", None) or error)

    def _explain(self, error: Exception) -> None:
        """Raise Unavailable, if the trouble is the database's."""
        if isinstance(error, Fault):
            cause: str | None = str(error)
        elif isinstance(error, sa.exc.TimeoutError):
            cause = "has no free connection in this worker's pool"
        else:
            cause = self._cause(error)
        if cause:
            raise (retries.Contended if cause == backend.CONTENDED else Unavailable)(f"{self.title} {cause}") from error


def batches(items: Sequence[_T], size: int = 500) -> Iterator[Sequence[_T]]:
    """Slices short enough for an IN list or one order to the store."""
    return (items[start : start + size] for start in range(0, len(items), size))
