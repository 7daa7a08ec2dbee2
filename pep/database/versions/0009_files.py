"""Which values are files."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0009"
down_revision = "keys_0008"


def upgrade() -> None:
    op.add_column("pointers", sa.Column("chunks", sa.Integer()))
    op.add_column("earlier_values", sa.Column("cell", sa.Text()))
    op.add_column("earlier_values", sa.Column("chunks", sa.Integer()))
    op.add_column("earlier_values", sa.Column("stale_at", sa.BigInteger()))
    for column in "cell", "stale_at":
        some = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            f"ix_earlier_values_{column}", "earlier_values", [column], sqlite_where=some, postgresql_where=some
        )
