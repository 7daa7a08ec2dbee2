"""Tables of the keys database: what pages keep for a browser, for an hour at most."""

import sqlalchemy as sa

from pep.database.tables import metadata

# `key` and `shelf` are keyed hashes of a secret that only the browser holds, and `sealed` is under a key made from
# that secret. So a row names nobody, and the server cannot open it alone. `sealed` is null while it is being made.
shelved = sa.Table(
    "portal_shelved",
    metadata,
    sa.Column("key", sa.LargeBinary, primary_key=True),
    sa.Column("shelf", sa.LargeBinary, nullable=False, index=True),
    sa.Column("expires_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary),
)
