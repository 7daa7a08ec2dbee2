"""When each value was written; earlier values, reviews and remains."""

import time

import sqlalchemy as sa
from alembic import op

revision = "keys_0008"
down_revision = "keys_0007"

# No value is younger than the last write to its person's record, so neither `keep` nor `expire` ends early by this.
_DATE_THE_STORED = """
UPDATE pointers SET written_at = coalesce((
    SELECT max(entry.microseconds) / 1000000 FROM subjects AS card
    JOIN audit_entries AS entry ON entry.pseudonym = coalesce(card.card_of, card.pseudonym)
    WHERE card.pseudonym = pointers.pseudonym AND entry.event IN ('register', 'write')
), written_at)
"""


def upgrade() -> None:
    now = sa.text(str(int(time.time())))
    op.add_column("pointers", sa.Column("written_at", sa.BigInteger(), nullable=False, server_default=now))
    op.add_column("pointers", sa.Column("due_at", sa.BigInteger()))
    op.execute(_DATE_THE_STORED)
    due = sa.text("due_at IS NOT NULL")
    op.create_index("ix_pointers_due_at", "pointers", ["due_at"], sqlite_where=due, postgresql_where=due)
    op.create_table(
        "earlier_values",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column("pseudonym", sa.Text(), _record(), nullable=False, index=True),
        sa.Column("attribute", sa.Text(), nullable=False),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "reviews",
        sa.Column("pseudonym", sa.Text(), _record(), primary_key=True),
        sa.Column("due_at", sa.BigInteger(), index=True),
        sa.Column("publication", sa.Integer(), nullable=False, index=True),
    )
    op.create_table(
        "remains",
        sa.Column("origin", sa.Text(), primary_key=True),
        sa.Column("pseudonym", sa.Text(), index=True),
        sa.Column("lookup", sa.LargeBinary(), index=True),
        sa.Column("note", sa.LargeBinary()),
    )


def _record() -> sa.ForeignKey:
    return sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
