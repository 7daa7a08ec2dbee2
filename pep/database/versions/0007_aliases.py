"""Further identifiers."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0007"
down_revision = "keys_0006"


def upgrade() -> None:
    def whose(*, primary_key: bool = False) -> sa.Column[str]:
        record = sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
        return sa.Column("pseudonym", sa.Text(), record, nullable=False, index=True, primary_key=primary_key)

    op.create_table("aliases", sa.Column("lookup", sa.LargeBinary(), primary_key=True), whose())
    op.create_table(
        "former_identifiers", sa.Column("lookup", sa.LargeBinary(), primary_key=True), whose(primary_key=True)
    )
    op.create_table(
        "merges",
        sa.Column("id", sa.Text(), primary_key=True),
        whose(),
        sa.Column("sealed", sa.LargeBinary(), nullable=False),
    )
