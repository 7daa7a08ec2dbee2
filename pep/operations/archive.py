"""The format of a backup: one SQLite file with the tables of the keys database, every cell and chunk, and a manifest.

The keys database's migrations therefore bring an old backup up to date too.
"""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, Literal

import msgspec
import sqlalchemy as sa
from sqlalchemy.schema import sort_tables

from pep.base.errors import InvalidInput
from pep.database import consent_tables, portal_tables, review_tables, tables, xacml_tables
from pep.database.engine import batches
from pep.lifecycle.holdings import HOLDINGS

metadata = sa.MetaData()
manifests = sa.Table("backup_manifest", metadata, sa.Column("json", sa.Text, nullable=False))
cells = sa.Table(
    "backup_cells",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("ciphertext", sa.LargeBinary, nullable=False),
)
chunks = sa.Table(
    "backup_chunks",
    metadata,
    sa.Column("cell", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("ciphertext", sa.LargeBinary, nullable=False),
)

ORGANIZATION = (
    tables.state,
    tables.signing_keys,
    tables.publications,
    tables.audit_heads,
    tables.audit_archives,
    tables.audit_kinds,
    tables.audit_counts,
    tables.timelines,
    consent_tables.services,
    review_tables.override_marks,
    review_tables.restores,
    xacml_tables.xacml_changes,
)
# These are about the store and the browsers that were in use, and mean nothing after a restore.
QUEUES = (tables.deletions, tables.revocations, tables.backup_leases, portal_tables.shelved)
KEPT = sort_tables([*ORGANIZATION, *(table for holding in HOLDINGS for table in holding.tables)])


class Manifest(msgspec.Struct, frozen=True):
    version: Literal[1]
    store: str
    public_key: str
    made_at: int
    root_keys: list[str]
    """The ids of those that it takes to open this backup."""


def is_backup(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def read_manifest(path: Path) -> Manifest:
    try:
        return msgspec.json.decode(query(path, "SELECT json FROM backup_manifest")[0][0], type=Manifest)
    except (msgspec.DecodeError, IndexError, TypeError):
        raise InvalidInput(f"{path}: this backup is damaged, or from a later version of Sayso") from None


def query(path: Path, statement: str) -> list[Any]:
    """Read from a backup where it lies, leaving no trace beside it."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)) as connection:
            return connection.execute(statement).fetchall()
    except sqlite3.Error as error:
        raise InvalidInput(f"{path}: this is not a whole backup made by `sayso backup` ({error})") from None


def ciphertext(connection: sa.Connection, ids: Sequence[str]) -> dict[str, bytes]:
    found = (row for some in batches(ids) for row in connection.execute(sa.select(cells).where(cells.c.id.in_(some))))
    return {row.id: row.ciphertext for row in found}


def copy(source: sa.Connection, target: sa.Connection, some: Iterable[sa.Table]) -> None:
    for table in some:
        query = sa.select(table).where(table.info.get("backed_up", sa.true()))
        query = query.order_by(*table.primary_key).execution_options(yield_per=2000)
        keys = table.c.keys()
        for rows in source.execute(query).partitions():
            target.execute(table.insert(), [dict(zip(keys, row, strict=True)) for row in rows])
