"""Tables of the keys database: consent.

What is `sealed` is under the master key of the row's `pseudonym`, or under the organization's key if it has none.
A service appears only as a keyed hash of its user.
"""

import sqlalchemy as sa

from pep.database.tables import metadata


def _whose(*, nullable: bool) -> sa.Column[str]:
    record = sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE")
    return sa.Column("pseudonym", sa.Text, record, nullable=nullable, index=True)


services = sa.Table(
    "services",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# `lookup` is the keyed hash of a service's user and its handle.
handles = sa.Table("handles", metadata, sa.Column("lookup", sa.LargeBinary, primary_key=True), _whose(nullable=False))

# `target` is the keyed hash of who asks and the name that they used, whether or not anybody has it.
# One that is `open` expires at `due_at`; any other is deleted then.
negotiations = sa.Table(
    "negotiations",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _whose(nullable=True),
    sa.Column("target", sa.LargeBinary, nullable=False),
    sa.Column("open", sa.Boolean, nullable=False),
    sa.Column("due_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Index("ix_negotiations_target", "target", "open"),
)

# Consents, transactions, the latest agreement on each set of claims, and remembered choices of card.
papers = sa.Table(
    "papers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _whose(nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("microseconds", sa.BigInteger, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# Events that a service has not acknowledged yet.
webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _whose(nullable=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.BigInteger, nullable=False, index=True),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
)

# The cards whose yeses are still in the first stored format.
outdated = sa.Table(
    "outdated",
    metadata,
    sa.Column("pseudonym", sa.Text, sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE"), primary_key=True),
)
