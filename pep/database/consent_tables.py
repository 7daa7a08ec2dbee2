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

# The queue of what is to be told, to services and to people. `pep.people.outbox` says what its lanes and states are.
# A row that is `due` is next tried at `due_at`; any other ends then. `addressee` is a keyed hash, and `position` is
# an event's place in its service's feed. Nothing goes to an addressee while one of its rows is `paused_until`.
webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    _whose(nullable=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("due_at", sa.BigInteger, nullable=False),
    sa.Column("sealed", sa.LargeBinary, nullable=False),
    sa.Column("lane", sa.Text, nullable=False, server_default="services"),
    sa.Column("state", sa.Text, nullable=False, server_default="due"),
    sa.Column("queued_at", sa.BigInteger, nullable=False, server_default="0"),
    sa.Column("addressee", sa.LargeBinary),
    sa.Column("position", sa.BigInteger),
    sa.Column("paused_until", sa.BigInteger),
    sa.Column("fault", sa.Text),
    sa.Index("ix_webhooks_lane", "lane", "due_at"),
    sa.Index("ix_webhooks_addressee", "addressee", "position"),
    sa.Index("ix_webhooks_paused_until", "paused_until"),
)
# A message that is under no person's key may hold the address of one who was erased, which a backup would keep.
webhooks.info["backed_up"] = (webhooks.c.lane != "people") | webhooks.c.pseudonym.is_not(None)

# The cards whose yeses are still in the first stored format.
outdated = sa.Table(
    "outdated",
    metadata,
    sa.Column("pseudonym", sa.Text, sa.ForeignKey("subjects.pseudonym", ondelete="CASCADE"), primary_key=True),
)
