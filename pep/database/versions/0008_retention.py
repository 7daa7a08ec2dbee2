"""Holds and retention."""

revision = "keys_0008"
down_revision = "keys_0007"


def upgrade() -> None:
    pass
