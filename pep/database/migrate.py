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
from pep.database.engine import Database


@dataclass(frozen=True, slots=True)
class Schema:
    """A line of Alembic revisions, and the table that records how far along it a database is."""

    versions: Path
    version_table: str


KEYS = Schema(Path(__file__).parent / "versions", "keys_version")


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
    revisions = _revisions(schema)
    try:
        if database.file and not database.file.exists():
            database.file.touch(mode=0o600)  # SQLite gives its write-ahead log the same mode
        with database.write() as connection:
            if not database.file:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(zlib.crc32(schema.version_table.encode()))))
            context = MigrationContext.configure(connection, opts={"version_table": schema.version_table})
            current = context.get_current_revision()
            if current and current not in revisions:
                raise SetupError(f"{database}: a later version of Sayso wrote this (schema {current}); upgrade Sayso")
            if current != revisions[0]:
                config = _config(schema)
                config.attributes.update(connection=connection, version_table=schema.version_table)
                command.upgrade(config, "head")
    except (Unavailable, sa.exc.DatabaseError, sqlite3.DatabaseError, OSError) as error:
        cause = error.__cause__ if isinstance(error, Unavailable) else error
        cause = getattr(cause, "orig", cause)
        raise SetupError(f"{database}: cannot be opened: {cause}") from None
