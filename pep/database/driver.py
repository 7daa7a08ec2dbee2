"""psycopg's connection, mended where it would wait for ever or take a doubtful commit for a sure one."""

import time
from collections.abc import Generator, Iterable
from typing import Any, Self, TypeVar, cast

import psycopg

_T = TypeVar("_T")


class Silence(psycopg.OperationalError):
    """No answer came in time."""


class Unconfirmed(psycopg.OperationalError):
    """A commit is on the primary, and may not be on the synchronous standby."""


class Connection(psycopg.Connection[Any]):
    seconds: float = 0
    """The longest wait for an answer, if there is a limit. No time-out of the server's covers a commit that waits for
    a standby, a pooler's queue, or a server that is itself frozen."""
    made_at = 0.0
    host_number = 0
    total_changes = 0
    """As on SQLite's connection, it grows with any statement that may have changed a row."""
    used = silent = pooled = _unconfirmed = False

    def set_up(self, seconds: float) -> None:
        """Statements are prepared only in a session of its own. A pooler makes up the process id that it announces."""
        self.made_at, self.seconds, self.autocommit = time.monotonic(), seconds, True
        self.add_notice_handler(self._notice)
        self.pooled = self.last_row("SELECT pg_backend_pid()") != (self.info.backend_pid,)
        self.prepare_threshold = None if self.pooled else 5

    def last_row(self, statements: str) -> Any:
        cursor = self.execute(statements.encode(), prepare=False)
        while cursor.nextset():
            pass
        return cursor.fetchone()

    def wait(self, gen: Generator[Any, Any, _T], *arguments: Any, **options: Any) -> _T:
        return super().wait(self._in_time(gen) if self.seconds else gen, *arguments, **options)

    def commit(self) -> None:
        """If its wait for the standby is cancelled, PostgreSQL reports success, and only warns."""
        self._unconfirmed = False
        super().commit()
        if self._unconfirmed:
            raise Unconfirmed("the wait for the synchronous standby was cancelled")

    def _notice(self, notice: psycopg.errors.Diagnostic) -> None:
        self._unconfirmed |= notice.source_function == "SyncRepWaitForLSN"

    def _in_time(self, steps: Generator[Any, Any, _T]) -> Generator[Any, Any, _T]:
        """psycopg resumes `steps` ten times a second, with whether the socket is ready."""
        deadline = time.monotonic() + self.seconds
        try:
            wanted = next(steps)
            while (ready := (yield wanted)) or time.monotonic() < deadline:
                wanted = steps.send(ready)
        except StopIteration as done:
            result: _T = done.value
            return result
        self.silent = True
        self.pgconn.finish()
        raise Silence("no answer came in time")


class Cursor(psycopg.Cursor[Any]):
    """It counts for its connection's `total_changes`."""

    def execute(self, *arguments: Any, **options: Any) -> Self:
        super().execute(*arguments, **options)
        cast(Connection, self.connection).total_changes += not (self.statusmessage or "").startswith("SELECT")
        return self

    def executemany(self, *arguments: Any, **options: Any) -> None:
        cast(Connection, self.connection).total_changes += 1
        super().executemany(*arguments, **options)


class UnpipelinedCursor(Cursor):
    """A process that freezes in the middle of a pipeline is neither idle nor running a statement, so PostgreSQL would
    let it keep its locks for ever."""

    def executemany(self, query: Any, params_seq: Iterable[Any], *, returning: bool = False) -> None:
        if returning:
            super().executemany(query, params_seq, returning=True)
        else:
            self._rowcount = sum(self.execute(query, row).rowcount for row in params_seq)
