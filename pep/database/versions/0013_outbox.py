"""The queue of events also holds messages to people, and what became of each."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0013"
down_revision = "keys_0012"


def upgrade() -> None:
    for column in (
        sa.Column("lane", sa.Text(), nullable=False, server_default="services"),
        sa.Column("state", sa.Text(), nullable=False, server_default="due"),
        sa.Column("queued_at", sa.BigInteger(), nullable=False, server_default="0"),
        sa.Column("addressee", sa.LargeBinary()),
        sa.Column("position", sa.BigInteger()),
        sa.Column("paused_until", sa.BigInteger()),
        sa.Column("fault", sa.Text()),
    ):
        op.add_column("webhooks", column)
    op.execute("UPDATE webhooks SET queued_at = due_at")
    op.drop_index("ix_webhooks_due_at", "webhooks")
    op.create_index("ix_webhooks_lane", "webhooks", ["lane", "due_at"])
    op.create_index("ix_webhooks_addressee", "webhooks", ["addressee", "position"])
    op.create_index("ix_webhooks_paused_until", "webhooks", ["paused_until"])
