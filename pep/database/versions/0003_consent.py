"""The tables of `pep.database.consent_tables`."""

revision = "keys_0003"
down_revision = "keys_0002"


def upgrade() -> None:
    pass
