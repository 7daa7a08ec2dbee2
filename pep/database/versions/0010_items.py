"""A pointer for each item of a list."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0010"
down_revision = "keys_0009"

_KEY = ("pseudonym", "item", "attribute")


def upgrade() -> None:
    op.add_column("pointers", sa.Column("item", sa.Text(), nullable=False, server_default=""))
    if op.get_bind().dialect.name == "sqlite":
        _rebuild()
    else:
        op.drop_constraint("pointers_pkey", "pointers")
        op.create_primary_key("pointers_pkey", "pointers", list(_KEY))
    listed = sa.text("item != ''")
    columns = ["pseudonym", "attribute", "item", "written_at"]
    op.create_index("ix_pointers_lists", "pointers", columns, sqlite_where=listed, postgresql_where=listed)


def _rebuild() -> None:
    """SQLite cannot change a primary key."""
    connection = op.get_bind()
    made = "SELECT sql FROM sqlite_master WHERE type = 'index' AND tbl_name = 'pointers' AND sql IS NOT NULL"
    indexes = connection.scalars(sa.text(made)).all()
    columns = sa.inspect(connection).get_columns("pointers")
    # The key's columns first, or SQLite 3.40's integrity check reports nulls that are not there.
    columns.sort(key=lambda one: (*_KEY, one["name"]).index(one["name"]))
    op.rename_table("pointers", "pointers_before")
    rebuilt = op.create_table(
        "pointers",
        *(sa.Column(one["name"], one["type"], nullable=one["nullable"]) for one in columns),
        sa.PrimaryKeyConstraint(*_KEY),
        sa.ForeignKeyConstraint(["pseudonym"], ["subjects.pseudonym"], ondelete="CASCADE"),
        sqlite_with_rowid=False,
    )
    before = sa.table("pointers_before", *(sa.column(one["name"]) for one in columns))
    op.execute(rebuilt.insert().from_select(before.c.keys(), sa.select(before)))
    op.drop_table("pointers_before")
    for index in indexes:
        op.execute(index)
