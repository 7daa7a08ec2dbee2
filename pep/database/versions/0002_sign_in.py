"""The tables of `pep.database.sign_in_tables`."""

revision = "keys_0002"
down_revision = "keys_0001"


def upgrade() -> None:
    pass
