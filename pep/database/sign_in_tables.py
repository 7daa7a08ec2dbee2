"""Tables of the keys database: sign-in.

A `bearer` is a subject's look-up hash, and a `hash` is that of a random secret. What is `sealed` is under the
organization's key, since a person may sign in before they have a record. Its copy of `expires_at` is the one believed.
"""

import sqlalchemy as sa

from pep.database.tables import metadata

accounts = sa.Table(
    "accounts",
    metadata,
    sa.Column("bearer", sa.LargeBinary, primary_key=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("hash", sa.LargeBinary, primary_key=True),
    sa.Column("bearer", sa.LargeBinary, nullable=False, index=True),
    sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

links = sa.Table(
    "sign_in_links",
    metadata,
    sa.Column("hash", sa.LargeBinary, primary_key=True),
    sa.Column("bearer", sa.LargeBinary, nullable=False, index=True),
    sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# Wrong passwords, by the keyed hash of the name tried or of the address that tried it.
failures = sa.Table(
    "sign_in_failures",
    metadata,
    sa.Column("source", sa.LargeBinary, primary_key=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
)
