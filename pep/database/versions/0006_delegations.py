"""Delegations."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0006"
down_revision = "keys_0005"


def upgrade() -> None:
    op.create_table(
        "delegations",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column(
            "pseudonym", sa.Text(), sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE"), nullable=False, index=True
        ),
        sa.Column("delegate", sa.LargeBinary(), index=True),
        sa.Column("tie", sa.LargeBinary()),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
