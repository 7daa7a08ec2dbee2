"""Which of two copies of a vault is the later, told without clocks.

Each restore begins a timeline, and the length of the audit log is the time within one. What a copy knows is how far
along each timeline it has got: a version vector.
"""

from collections.abc import Mapping

import sqlalchemy as sa

from pep.base import wire
from pep.database.tables import audit_heads, timelines
from pep.vault import Transaction

Known = Mapping[str, int]

_FIRST = "first"


def known(tx: Transaction) -> Known:
    rows, length = tx.connection.execute(sa.select(timelines)).all(), _length(tx)
    if not rows:
        return {_FIRST: length}
    # A restored vault in which nothing has happened yet knows only what it was made from.
    return {row.id: length if row.own else row.length for row in rows if not row.own or length > row.length}


def covers(one: Known, other: Known) -> bool:
    return all(one.get(timeline, -1) >= length for timeline, length in other.items())


def begin(tx: Transaction, sources: list[Known]) -> None:
    """After the restore's last entry."""
    merged = {name: max(one.get(name, 0) for one in sources) for source in sources for name in source}
    rows = [{"id": name, "length": length, "own": False} for name, length in merged.items()]
    tx.connection.execute(timelines.delete())
    tx.connection.execute(timelines.insert(), [*rows, {"id": wire.random_id(), "length": _length(tx), "own": True}])


def _length(tx: Transaction) -> int:
    return sum(tx.connection.scalars(sa.select(audit_heads.c.position)))
