"""PostgreSQL, reached directly or through a pooler, at whichever of the URL's hosts is the primary.

A pooler in transaction mode keeps nothing of a session, so each transaction sets its own isolation level and limits.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import psycopg
import sqlalchemy as sa

from pep.base.breaker import BRIEFLY, Breaker
from pep.base.errors import SetupError
from pep.database import backend, driver
from pep.database.backend import Fault, Kind, Limits, Revision
from pep.database.condition import Condition

_log = logging.getLogger("sayso.database")

_KEEPALIVES = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3, "tcp_user_timeout": 25_000}
_READER_IDLE_SECONDS = 3600  # it holds no row's lock, and may be streaming to somebody slow
_LOOK_SECONDS, _WARN_SECONDS = 5, 3600
_NO_STANDBY = "has commits that wait for a synchronous standby"
_CAUSES = {
    "25006": backend.READ_ONLY,
    "25P03": "ended a transaction that was idle for too long",
    "40001": backend.CONTENDED,
    "40P01": backend.CONTENDED,
    "53100": backend.FULL,
    "53300": "has too many connections",
    "55P03": backend.LOCKED,
    "57014": "took too long over a statement",
}
_FENCE = "LOCK TABLE {0} IN ACCESS SHARE MODE; SELECT (SELECT version_num FROM {0})"
_DURABLY = (
    "CASE WHEN current_setting('synchronous_commit') IN ('off', 'local')"
    " THEN set_config('synchronous_commit', 'on', true) END"
)
# A role without pg_monitor sees that there are senders, but not their `sync_state`.
_CONDITION = """
    WITH senders AS (
        SELECT sync_state FROM pg_stat_replication
        WHERE application_name NOT IN ('pg_basebackup', 'pg_receivewal')
        AND pid NOT IN (SELECT coalesce(active_pid, 0) FROM pg_replication_slots WHERE slot_type = 'logical')
    )
    SELECT current_setting('transaction_read_only')::boolean AS read_only,
        'PostgreSQL ' || current_setting('server_version') AS version,
        extract(epoch FROM clock_timestamp())::float AS clock,
        (SELECT count(*) FROM senders)
            + (SELECT count(*) FROM pg_replication_slots WHERE slot_type = 'physical' AND NOT active) AS standbys,
        current_setting('synchronous_standby_names') <> ''
            AND EXISTS (SELECT FROM senders WHERE coalesce(sync_state, 'sync') IN ('sync', 'quorum')) AS synchronous,
        current_setting('fsync')::boolean AS fsync
"""
_WAITING = """
    SELECT FROM pg_stat_activity
    WHERE wait_event = 'SyncRep' AND query_start < clock_timestamp() - current_setting('lock_timeout')::interval
"""


class Postgresql:
    def __init__(self, url: sa.URL) -> None:
        self._url, self._limits = url, Limits()
        self._serving: str | None = None
        self._breaker = Breaker((psycopg.OperationalError, sa.exc.OperationalError), lambda: Fault(backend.UNREACHABLE))
        self._first_host = 0
        self._lost_at = self._stalled_until = self._look_at = 0.0
        self._warn_at: dict[str, float] = {}
        self.engine = self._make_engine()

    def serve(self, limits: Limits, title: str) -> None:
        self.engine.dispose()
        self._limits, self._serving = limits, title
        self.engine = self._make_engine()

    @contextmanager
    def transaction(
        self, kind: Kind, revision: Revision | None, limits: Limits | None = None
    ) -> Iterator[sa.Connection]:
        with self._breaker.call(lambda: self._begin(kind, revision, limits or self._limits)) as connection:
            try:
                if self._serving and kind != "snapshot" and time.monotonic() > self._look_at:
                    self._warn(connection)
                yield connection
            except BaseException as error:
                self._learn(connection, getattr(error, "orig", error))
                raise

    def cause(self, error: BaseException) -> str | None:
        if isinstance(error, driver.Silence):
            return "did not answer in time"
        if isinstance(error, driver.Unconfirmed):
            return _NO_STANDBY
        state = getattr(error, "sqlstate", None) or ""
        if isinstance(error, psycopg.OperationalError):
            return _CAUSES.get(state, backend.UNREACHABLE if state[:2] in ("", "08", "57") else backend.UNUSABLE)
        return _CAUSES.get(state)

    def condition(self) -> Condition:
        with self.transaction("read", None, self._brief_limits()) as connection:
            return _condition(connection)

    def probe(self, revision: Revision | None) -> None:
        with self.transaction("write", revision, self._brief_limits()) as connection:
            run = connection.exec_driver_sql
            if run("SHOW transaction_read_only").scalar() == "on":
                raise Fault(backend.READ_ONLY)
            if run(_WAITING).first() is not None:  # one more would only take up a connection
                raise Fault(_NO_STANDBY)
            # A row may fit a page that is there when no table can grow. This spills to a new file, and leaves nothing.
            run("SET LOCAL work_mem = '64kB'")
            run(f"SELECT count(*) FROM generate_series(1, {backend.ROOM // 14})")  # noqa: S608
            if revision:  # a lock that stops nobody, but is logged, so that the commit waits for the disk and standby
                run(f"SELECT FROM {revision.table} FOR KEY SHARE")
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    def _brief_limits(self) -> Limits:
        return self._limits if self._serving else replace(self._limits, lock_seconds=5, statement_seconds=10)

    def _make_engine(self) -> sa.Engine:
        kept = min(self._limits.pool_size, 8)
        try:
            engine = sa.create_engine(
                self._url,
                isolation_level="AUTOCOMMIT",  # transactions begin where this module says so
                hide_parameters=True,
                use_native_hstore=False,
                pool_size=kept,
                max_overflow=self._limits.pool_size - kept,
                pool_timeout=self._limits.lock_seconds,
            )
        except (sa.exc.ArgumentError, ValueError):
            raise SetupError("a database's URL cannot be read; check its hosts and ports") from None
        sa.event.listen(engine, "do_connect", self._connect)
        sa.event.listen(engine, "checkout", self._drop_if_old)
        return engine

    def _connect(
        self, _dialect: object, _record: object, _arguments: object, stated: dict[str, Any]
    ) -> driver.Connection:
        """The host that answered last is tried first, so that a dead one is not waited for again and again."""
        options: dict[str, Any] = {
            "connect_timeout": self._limits.connect_seconds,
            "fallback_application_name": "sayso",
        }
        hosts, ports = (str(stated.get(name, "")).split(",") for name in ("host", "port"))
        if len(hosts) == 1 or len(hosts) != len(ports) or "hostaddr" in stated:
            attempts = [(0, stated)]
        else:
            numbers = [(self._first_host + step) % len(hosts) for step in range(len(hosts))]
            attempts = [(number, stated | {"host": hosts[number], "port": ports[number]}) for number in numbers]
        primary = {"target_session_attrs": "read-write"} if len(hosts) > 1 else {}
        failures = []
        for number, attempt in attempts:
            settled: dict[str, Any] = options | _KEEPALIVES | primary | attempt
            try:
                made = driver.Connection.connect(**settled, prepare_threshold=None)
            except psycopg.OperationalError as error:
                failures.append(str(error))
            else:
                self._first_host = made.host_number = number
                made.set_up(self._limits.connect_seconds)
                made.cursor_factory = driver.UnpipelinedCursor if self._serving else driver.Cursor
                return made
        raise psycopg.OperationalError("; ".join(failures))

    def _drop_if_old(self, connection: driver.Connection, *_: object) -> None:
        if connection.used and connection.made_at < self._lost_at:
            raise sa.exc.DisconnectionError

    def _begin(self, kind: Kind, revision: Revision | None, limits: Limits) -> sa.Connection:
        """In one round trip, which also tells whether a connection from the pool still leads to a primary."""
        lock = BRIEFLY if time.monotonic() < self._stalled_until else limits.lock_seconds
        idle = limits.idle_seconds if kind == "write" else _READER_IDLE_SECONDS if self._serving else 0
        # Locked before any snapshot is taken. A migration locks it exclusively, so no transaction spans one.
        fence = _FENCE.format(revision.table) if revision else "SELECT NULL"
        statements = (
            f"BEGIN ISOLATION LEVEL {'REPEATABLE READ' if kind == 'snapshot' else 'READ COMMITTED'};"
            f"SET LOCAL lock_timeout = {int(lock * 1000)};"
            f"SET LOCAL statement_timeout = {limits.statement_seconds * 1000};"
            f"SET LOCAL idle_in_transaction_session_timeout = {idle * 1000};"
            f"{fence}, current_setting('transaction_read_only'), {_DURABLY}"
        )
        while True:
            connection = self.engine.connect()
            own = _own(connection)
            from_pool, own.used = own.used, True
            try:
                connection.begin()
                connection.execution_options(own=own)
                own.seconds = max(limits.connect_seconds, limits.lock_seconds + 1)
                found, read_only, _ = own.last_row(statements)
                own.seconds = limits.statement_seconds and limits.statement_seconds + 1
                if self._serving and read_only == "on":  # a standby may not have heard of a withdrawal yet
                    raise psycopg.errors.ReadOnlySqlTransaction
                if revision and found != revision.id:
                    raise Fault(backend.UPGRADED)
            except BaseException as error:
                self._learn(connection, error)
                connection.close()
                if not (from_pool and own.closed and isinstance(error, psycopg.Error)):
                    raise
            else:
                return connection

    def _learn(self, connection: sa.Connection, error: BaseException) -> None:
        own, now, cause = connection.get_execution_options()["own"], time.monotonic(), self.cause(error)
        if cause == backend.LOCKED and self._serving and now > self._stalled_until:
            self._stalled_until = now + self._limits.idle_seconds  # by when a frozen process has lost its locks
        if own.silent:  # it may be a primary that has been replaced without knowing
            self._first_host = own.host_number + 1
        if own.closed or cause == backend.READ_ONLY:
            self._lost_at = now
            connection.invalidate()

    def _warn(self, connection: sa.Connection) -> None:
        self._look_at = (now := time.monotonic()) + _LOOK_SECONDS
        self._warn_at = {warning: self._warn_at.get(warning, now) for warning in _condition(connection).warnings}
        for warning in [warning for warning, due in self._warn_at.items() if due <= now]:
            self._warn_at[warning] = now + _WARN_SECONDS
            _log.warning("%s %s", self._serving, warning)


def _own(connection: sa.Connection) -> driver.Connection:
    return cast(driver.Connection, connection.connection.driver_connection)


def _condition(connection: sa.Connection) -> Condition:
    return Condition(**connection.exec_driver_sql(_CONDITION).mappings().one(), pooled=_own(connection).pooled)
