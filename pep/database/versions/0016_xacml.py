"""The changes to XACML policies."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0016"
down_revision = "keys_0015"


def upgrade() -> None:
    op.create_table(
        "xacml_changes",
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
