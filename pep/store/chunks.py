"""The chunks that go with the cell of a file."""

from collections.abc import Sequence

import sqlalchemy as sa

from pep.database.engine import Database, batches
from pep.store.orders import Chunk
from pep.store.tables import cells, chunks, shredding

_SHRED = 32  # at a time, since on SQLite every other order waits


def append(database: Database, connection: sa.Connection, chunk: Chunk) -> None:
    deleted = sa.select(cells.c.id).where(cells.c.id == chunk.cell, cells.c.ciphertext.is_(None))
    if not connection.execute(deleted).first():
        row = {"cell": chunk.cell, "number": chunk.number, "ciphertext": chunk.ciphertext}
        connection.execute(database.upsert(chunks).on_conflict_do_nothing(), row)


def get(connection: sa.Connection, cell: str, number: int) -> bytes:
    """Empty if there is none."""
    return (
        connection.scalar(sa.select(chunks.c.ciphertext).where(chunks.c.cell == cell, chunks.c.number == number)) or b""
    )


def condemn(database: Database, connection: sa.Connection, deleted: Sequence[str]) -> None:
    """No ticket reaches these any more. To overwrite them takes long, so that is left to `shred`."""
    for some in batches(deleted):
        files = sa.select(chunks.c.cell).where(chunks.c.cell.in_(some)).distinct()
        connection.execute(database.upsert(shredding).from_select(["cell"], files).on_conflict_do_nothing())


def shred(database: Database) -> str | None:
    """Delete a few condemned chunks, and return whose they were."""
    with database.read() as connection:
        cell: str | None = connection.scalar(sa.select(shredding.c.cell).limit(1))
    if cell is not None:
        with database.write() as connection:
            its = chunks.c.cell == cell
            some = connection.scalars(
                sa.select(chunks.c.number).where(its).order_by(chunks.c.number).limit(_SHRED)
            ).all()
            connection.execute(chunks.delete().where(its, chunks.c.number.in_(some)))
            if len(some) < _SHRED:
                connection.execute(shredding.delete().where(shredding.c.cell == cell))
        if len(some) < _SHRED:
            database.scrub()
    return cell
