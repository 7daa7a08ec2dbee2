"""Tables of the keys database for what must be kept, and for when it no longer must."""

import sqlalchemy as sa

from pep.database.tables import metadata

_RECORD = "subjects.pseudonym"

# Values that a correction or a merge replaced. No ticket ever names one, so they have no cells.
# But a file has `chunks` in the store under a `cell` id, which are due for a new key at `stale_at`.
earlier_values = sa.Table(
    "earlier_values",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("pseudonym", sa.Text, sa.ForeignKey(_RECORD, ondelete="CASCADE"), nullable=False, index=True),
    sa.Column("attribute", sa.Text, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Column("cell", sa.Text),
    sa.Column("chunks", sa.Integer),
    sa.Column("stale_at", sa.BigInteger),
    *(
        sa.Index(f"ix_earlier_values_{name}", name, sqlite_where=some, postgresql_where=some)
        for name in ("cell", "stale_at")
        for some in [sa.text(f"{name} IS NOT NULL")]
    ),
)

# When the sweeper next looks at a person who has holds, earlier values or remains. It also does so once a later
# `publication` is in force, since that may keep things for less long.
reviews = sa.Table(
    "reviews",
    metadata,
    sa.Column("pseudonym", sa.Text, sa.ForeignKey(_RECORD, ondelete="CASCADE"), primary_key=True),
    sa.Column("due_at", sa.BigInteger, index=True),
    sa.Column("publication", sa.Integer, nullable=False, index=True),
)

# Which record has what an erasure had to leave. `origin` is the pseudonym that the person had, and `lookup` their
# tombstone's hash. One that a restore left out has no record, but a `note` in case another backup brings it back.
# A record that had been merged into theirs has a row too, with no `lookup`.
remains = sa.Table(
    "remains",
    metadata,
    sa.Column("origin", sa.Text, primary_key=True),
    sa.Column("pseudonym", sa.Text, index=True),
    sa.Column("lookup", sa.LargeBinary, index=True),
    sa.Column("note", sa.LargeBinary),
)
