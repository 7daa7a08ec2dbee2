"""The store's database. Times are Unix seconds."""

from pathlib import Path

import sqlalchemy as sa

from pep.database.migrate import Schema

SCHEMA = Schema(Path(__file__).parent / "versions", "store_version", "the store's database")
metadata = sa.MetaData()

# A key that has a `retires_at` signs no orders, and signs no tickets after that time.
trusted_keys = sa.Table(
    "trusted_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("store_id", sa.Text, nullable=False),
    sa.Column("public", sa.Text, nullable=False),
    sa.Column("retires_at", sa.BigInteger),
)

# A deleted cell keeps its id until `forget_at`, so that a late or replayed order cannot bring it back.
cells = sa.Table(
    "cells",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("pseudonym", sa.Text),
    sa.Column("ciphertext", sa.LargeBinary),
    sa.Column("forget_at", sa.BigInteger),
    sa.Index(
        "ix_cells_forget_at",
        "forget_at",
        sqlite_where=sa.text("forget_at IS NOT NULL"),
        postgresql_where=sa.text("forget_at IS NOT NULL"),
    ),
)

# A file's content. Its chunks come before its cell does.
chunks = sa.Table(
    "chunks",
    metadata,
    sa.Column("cell", sa.Text, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("ciphertext", sa.LargeBinary, nullable=False),
)

# Deleted cells that still have chunks.
shredding = sa.Table("shredding", metadata, sa.Column("cell", sa.Text, primary_key=True))

revoked = sa.Table(
    "revoked",
    metadata,
    sa.Column("basis", sa.Text, primary_key=True),
    sa.Column("forget_at", sa.BigInteger, nullable=False, index=True),
)
