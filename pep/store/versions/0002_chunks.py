"""The chunks of files."""

import sqlalchemy as sa
from alembic import op

revision = "store_0002"
down_revision = "store_0001"


def upgrade() -> None:
    op.create_table(
        "chunks",
        sa.Column("cell", sa.Text(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False, autoincrement=False),
        sa.Column("ciphertext", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("cell", "number"),
    )
    op.create_table("shredding", sa.Column("cell", sa.Text(), nullable=False), sa.PrimaryKeyConstraint("cell"))
