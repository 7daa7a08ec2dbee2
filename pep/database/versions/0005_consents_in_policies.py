"""List the cards that have consents, for `pep.consent.upgrading`."""

import sqlalchemy as sa
from alembic import op

revision = "keys_0005"
down_revision = "keys_0004"


def upgrade() -> None:
    record = sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
    op.create_table("outdated", sa.Column("pseudonym", sa.Text(), record, primary_key=True))
    op.execute("INSERT INTO outdated SELECT DISTINCT pseudonym FROM papers WHERE kind = 'consent'")
