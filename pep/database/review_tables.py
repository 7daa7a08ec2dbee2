"""Tables of the keys database for auditors. What is `sealed` is under the organization's key."""

import sqlalchemy as sa

from pep.database.tables import metadata

# Who has reviewed an Override, and when. `id` is that of its entry in the audit log.
override_marks = sa.Table(
    "override_marks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# The times that restores have skipped, of which a proof cannot be sure.
restores = sa.Table(
    "restores",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)
