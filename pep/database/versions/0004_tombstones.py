"""What an erasure and a restore leave behind."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0004"
down_revision = "keys_0003"


def upgrade() -> None:
    op.create_table("tombstones", sa.Column("hash", sa.LargeBinary(), primary_key=True), sqlite_with_rowid=False)
    op.create_table(
        "absentees",
        sa.Column("pseudonym", sa.Text(), primary_key=True),
        sa.Column("lookup", sa.LargeBinary(), index=True),
        sa.Column("sealed", sa.LargeBinary()),
    )
    op.create_table(
        "timelines",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("length", sa.BigInteger(), nullable=False),
        sa.Column("own", sa.Boolean(), nullable=False),
    )
