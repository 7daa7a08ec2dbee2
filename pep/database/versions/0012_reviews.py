"""Marks on reviewed Overrides, and the restores that a proof must mention."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0012"
down_revision = "keys_0011"


def upgrade() -> None:
    for name in ("override_marks", "restores"):
        op.create_table(
            name, sa.Column("id", sa.Text(), primary_key=True), sa.Column("sealed", sa.LargeBinary(), nullable=False)
        )
