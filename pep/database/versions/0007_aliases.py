"""Further identifiers."""

revision = "keys_0007"
down_revision = "keys_0006"


def upgrade() -> None:
    pass
