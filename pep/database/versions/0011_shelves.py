"""The table of `pep.database.portal_tables`."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0011"
down_revision = "keys_0010"


def upgrade() -> None:
    op.create_table(
        "portal_shelved",
        sa.Column("key", sa.LargeBinary(), primary_key=True),
        sa.Column("shelf", sa.LargeBinary(), nullable=False, index=True),
        sa.Column("expires_at", sa.BigInteger(), nullable=False, index=True),
        sa.Column("sealed", sa.LargeBinary()),
    )
