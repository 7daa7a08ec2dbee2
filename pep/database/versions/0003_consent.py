"""The tables of `pep.database.consent_tables`, and the column that makes a record somebody's card."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0003"
down_revision = "keys_0002"


def upgrade() -> None:
    op.add_column("subjects", sa.Column("card_of", sa.Text()))
    cards = sa.text("card_of IS NOT NULL")
    op.create_index("ix_subjects_card_of", "subjects", ["card_of"], sqlite_where=cards, postgresql_where=cards)
    op.create_table("services", _id(), _sealed())
    op.create_table("handles", sa.Column("lookup", sa.LargeBinary(), primary_key=True), _whose(nullable=False))
    op.create_table(
        "negotiations",
        _id(),
        _whose(nullable=True),
        sa.Column("target", sa.LargeBinary(), nullable=False),
        sa.Column("open", sa.Boolean(), nullable=False),
        sa.Column("due_at", sa.BigInteger(), nullable=False, index=True),
        _sealed(),
    )
    op.create_index("ix_negotiations_target", "negotiations", ["target", "open"])
    op.create_table(
        "papers",
        _id(),
        _whose(nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("microseconds", sa.BigInteger(), nullable=False),
        _sealed(),
    )
    op.create_table(
        "webhooks",
        _id(),
        _whose(nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("due_at", sa.BigInteger(), nullable=False, index=True),
        _sealed(),
    )


def _id() -> sa.Column[str]:
    return sa.Column("id", sa.Text(), primary_key=True)


def _sealed() -> sa.Column[bytes]:
    return sa.Column("sealed", sa.LargeBinary(), nullable=False)


def _whose(*, nullable: bool) -> sa.Column[str]:
    record = sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
    return sa.Column("pseudonym", sa.Text(), record, nullable=nullable, index=True)
