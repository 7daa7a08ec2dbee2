"""Stop the first release's processes, which read `trusted_keys.store` for every request. See the keys database's."""

from alembic import op

revision = "store_0003"
down_revision = "store_0002"


def upgrade() -> None:
    op.execute("ALTER TABLE trusted_keys RENAME COLUMN store TO store_id")
    if op.get_bind().dialect.name == "postgresql":
        op.execute(
            "CREATE FUNCTION store(trusted_keys) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE"
            " object_not_in_prerequisite_state USING MESSAGE = 'a later version of Sayso has upgraded this'; END $$"
        )
