"""Stop the first release's processes, and note whose a replaced cell was.

That release checks the schema only when it starts, but reads `state.id` in every transaction. Without that column it
answers 503 on SQLite. On PostgreSQL it would answer 500, so a function takes the column's place and raises an error of
the class that it counts as an outage.
"""

import sqlalchemy as sa
from alembic import op

revision = "keys_0015"
down_revision = "keys_0014"


def upgrade() -> None:
    op.execute("ALTER TABLE state RENAME COLUMN id TO one")
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION id(state) RETURNS integer LANGUAGE plpgsql AS $$ BEGIN RAISE"
            " object_not_in_prerequisite_state USING MESSAGE = 'a later version of Sayso has upgraded this'; END $$"
        )
    op.add_column("deletions", sa.Column("spared_for", sa.Text()))
    spared = sa.text("spared_for IS NOT NULL")
    op.create_index("ix_deletions_spared", "deletions", ["spared_for"], sqlite_where=spared, postgresql_where=spared)
