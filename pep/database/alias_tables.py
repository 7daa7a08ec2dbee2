"""Tables of the keys database: the other identifiers of a person, and the records that were merged into theirs.

The identifiers themselves are in the person's profile. A `lookup` here is the keyed hash of one.
"""

import sqlalchemy as sa

from pep.database.tables import metadata


def _whose(*, primary_key: bool = False) -> sa.Column[str]:
    record = sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
    return sa.Column("pseudonym", sa.Text, record, nullable=False, index=True, primary_key=primary_key)


aliases = sa.Table("aliases", metadata, sa.Column("lookup", sa.LargeBinary, primary_key=True), _whose())

# These lead nowhere, and may be somebody else's by now. An import passes over them.
former = sa.Table(
    "former_identifiers", metadata, sa.Column("lookup", sa.LargeBinary, primary_key=True), _whose(primary_key=True)
)

# `id` is the pseudonym that the merged record had. `sealed` is what of it the merge set aside.
merges = sa.Table(
    "merges",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _whose(),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)
