"""Delegations."""

revision = "keys_0006"
down_revision = "keys_0005"


def upgrade() -> None:
    pass
