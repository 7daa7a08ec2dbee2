"""The tables of `pep.database.sign_in_tables`."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0002"
down_revision = "keys_0001"


def upgrade() -> None:
    op.create_table(
        "accounts",
        sa.Column("bearer", sa.LargeBinary(), primary_key=True),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
    for name in ("sessions", "sign_in_links"):
        op.create_table(
            name,
            sa.Column("hash", sa.LargeBinary(), primary_key=True),
            sa.Column("bearer", sa.LargeBinary(), nullable=False, index=True),
            sa.Column("expires_at", sa.BigInteger(), nullable=False, index=True),
            sa.Column("sealed", sa.LargeBinary(), nullable=False),
        )
    op.create_table(
        "sign_in_failures",
        sa.Column("source", sa.LargeBinary(), primary_key=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("expires_at", sa.BigInteger(), nullable=False, index=True),
    )
