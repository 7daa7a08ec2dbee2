"""The tables of `pep.database.search_tables`."""

revision = "keys_0004"
down_revision = "keys_0003"


def upgrade() -> None:
    pass
