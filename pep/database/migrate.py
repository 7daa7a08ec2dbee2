"""Bring a database up to the schema of this version of Sayso."""

import sqlite3
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from pep.base.errors import SetupError, Unavailable
from pep.database.backend import Revision
from pep.database.engine import Database
from pep.database.retries import retrying


@dataclass(frozen=True, slots=True)
class Schema:
    """A line of Alembic revisions, and the table that records how far along it a database is."""

    versions: Path
    version_table: str
    title: str


KEYS = Schema(Path(__file__).parent / "versions", "keys_version", "the keys database")


def _config(schema: Schema) -> Config:
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    config.set_main_option("path_separator", "newline")
    config.set_main_option("version_locations", str(schema.versions).replace("%", "%%"))
    return config


@cache
def _revisions(schema: Schema) -> tuple[str, ...]:
    """Newest first."""
    return tuple(script.revision for script in ScriptDirectory.from_config(_config(schema)).walk_revisions())


def upgrade(database: Database, schema: Schema) -> None:
    """Create or migrate. Safe when several processes start together; a database from a later version is refused."""
    latest = _revisions(schema)[0]
    database.title, database.revision = schema.title, None
    try:
        if database.file and not database.file.exists():
            database.file.touch(mode=0o600)  # SQLite gives its write-ahead log the same mode
        with database.snapshot() as connection:
            current = _current(database, connection, schema)
        if current != latest:
            retrying(lambda: _migrate(database, schema))
    except (Unavailable, sa.exc.DatabaseError, sqlite3.DatabaseError, OSError) as error:
        raise SetupError(f"{database}: cannot be opened: {database.detail(error)}") from None
    database.revision = Revision(schema.version_table, latest)


def is_current(database: Database, schema: Schema) -> bool:
    """Raises SetupError for a database from a later version."""
    with database.read() as connection:
        return _current(database, connection, schema) == _revisions(schema)[0]


def _current(database: Database, connection: sa.Connection, schema: Schema) -> str | None:
    context = MigrationContext.configure(connection, opts={"version_table": schema.version_table})
    current = context.get_current_revision()
    if current and current not in _revisions(schema):
        raise SetupError(f"{database}: a later version of Sayso wrote this (schema {current}); upgrade Sayso")
    return current


def _migrate(database: Database, schema: Schema) -> None:
    with database.write() as connection:
        if not database.file:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # whoever came first may take long
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(zlib.crc32(schema.version_table.encode()))))
        current = _current(database, connection, schema)
        if current == _revisions(schema)[0]:
            return
        if current and not database.file:  # every transaction of a running process holds this table
            connection.exec_driver_sql("SET LOCAL lock_timeout = '60s'")
            connection.exec_driver_sql(f"LOCK TABLE {schema.version_table} IN ACCESS EXCLUSIVE MODE")
        config = _config(schema)
        config.attributes.update(connection=connection, version_table=schema.version_table)
        command.upgrade(config, "head")
