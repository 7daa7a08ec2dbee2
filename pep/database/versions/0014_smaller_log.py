"""Rolls, indexes for an auditor's queries, daily counts, and archives of the audit log."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0014"
down_revision = "keys_0013"


def upgrade() -> None:
    op.drop_index("ix_audit_entries_history", "audit_entries")
    op.add_column("audit_entries", sa.Column("requester", sa.Integer(), server_default="0"))
    op.add_column("audit_entries", sa.Column("people", sa.SmallInteger(), nullable=False, server_default="0"))
    op.add_column("audit_entries", sa.Column("initials", sa.Text()))
    op.execute("UPDATE audit_entries SET initials = substr(pseudonym, 1, 7) WHERE pseudonym IS NOT NULL")
    op.create_index("ix_audit_entries_history", "audit_entries", ["initials", "microseconds"])
    op.create_index("ix_audit_entries_requester", "audit_entries", ["requester", "microseconds"])
    op.create_index("ix_audit_entries_time", "audit_entries", ["microseconds"])
    op.create_table(
        "audit_mentions",
        sa.Column("mention", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True, autoincrement=False),
    )
    op.create_table(
        "audit_archives",
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("statement", sa.Text(), nullable=False),
    )
    op.create_table(
        "audit_summaries",
        sa.Column("pseudonym", sa.Text(), primary_key=True),
        sa.Column("registered", sa.Boolean(), nullable=False),
        sa.Column("changed", sa.Boolean(), nullable=False),
        sa.Column("generation", sa.Integer(), nullable=False),
        sa.Column("sealed", sa.LargeBinary()),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "audit_kinds",
        sa.Column("id", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "audit_counts",
        sa.Column("day", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("kind", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("part", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("total", sa.BigInteger(), nullable=False),
        sqlite_with_rowid=False,
    )
