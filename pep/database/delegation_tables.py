"""Tables of the keys database: delegation.

What is `sealed` is under the key of the person who is acted for. `delegate` is a keyed hash that finds a delegate's
rows, and is null once one has lapsed. `tie`, under the organization's key, vouches for that hash.
"""

import sqlalchemy as sa

from pep.database.tables import metadata

delegations = sa.Table(
    "delegations",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column(
        "pseudonym", sa.Text, sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE"), nullable=False, index=True
    ),
    sa.Column("delegate", sa.LargeBinary, index=True),
    sa.Column("tie", sa.LargeBinary),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)
