"""Remember each restore, since the records cannot vouch for the time between its backup and itself."""

from typing import Literal

import msgspec
import sqlalchemy as sa

from pep.base import wire
from pep.consent import rows
from pep.database.review_tables import restores
from pep.protocol.proof import Restore
from pep.vault import Transaction


class _Stored(msgspec.Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    made_at: int
    caught_up_to: int | None
    restored_at: int


def note(tx: Transaction, made_at: int, caught_up_to: int | None) -> None:
    row_id, stored = wire.random_id(), _Stored(made_at=made_at, caught_up_to=caught_up_to, restored_at=int(tx.now))
    sealed = rows.seal(tx, restores, row_id, None, stored)["sealed"]
    tx.connection.execute(restores.insert(), {"id": row_id, "sealed": sealed})


def around(tx: Transaction, moment: int) -> list[Restore]:
    every = [rows.unseal(tx, restores, row, None, _Stored) for row in tx.connection.execute(sa.select(restores))]
    return [
        Restore(
            backup_made_at=wire.timestamp(one.made_at),
            caught_up_to=wire.timestamp(one.caught_up_to) if one.caught_up_to else None,
            restored_at=wire.timestamp(one.restored_at),
        )
        for one in sorted(every, key=lambda one: one.restored_at)
        if one.made_at <= moment < one.restored_at
    ]
