"""What an erasure leaves behind."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0004"
down_revision = "keys_0003"


def upgrade() -> None:
    op.create_table("tombstones", sa.Column("hash", sa.LargeBinary(), primary_key=True), sqlite_with_rowid=False)
