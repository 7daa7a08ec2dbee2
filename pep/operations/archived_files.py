"""The content of files, into a backup and out of it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from pep.database import tables
from pep.database.retention_tables import earlier_values
from pep.operations import archive
from pep.people import subjects
from pep.records import contents, earlier, earlier_files
from pep.records.contents import Chunks, Copy
from pep.vault import Transaction, Vault

_CHUNKS = archive.chunks.c


def back_up(vault: Vault, target: sa.Connection) -> int:
    """Returns how many files lack a chunk, besides those whose cell is missing too."""
    current = tables.pointers.c
    files = sa.union_all(
        sa.select(current.cell, current.chunks).where(
            current.chunks > 0, current.cell.in_(sa.select(archive.cells.c.id))
        ),
        sa.select(earlier_values.c.cell, earlier_values.c.chunks).where(earlier_values.c.chunks > 0),
    )
    return sum(
        not add(target, cell, map(partial(contents.get, vault, cell), range(count)))
        for cell, count in target.execute(files).all()
    )


def add(connection: sa.Connection, cell: str, sealed: Iterable[bytes]) -> bool:
    """False if a chunk is missing."""
    for number, ciphertext in enumerate(sealed):
        if not ciphertext:
            return False
        connection.execute(archive.chunks.insert(), {"cell": cell, "number": number, "ciphertext": ciphertext})
    return True


def chunks(connection: sa.Connection) -> Chunks:
    def get(cell: str, number: int) -> bytes:
        return (
            connection.scalar(sa.select(_CHUNKS.ciphertext).where(_CHUNKS.cell == cell, _CHUNKS.number == number))
            or b""
        )

    return get


def redraft_earlier(tx: Transaction, pseudonyms: Sequence[str]) -> list[Copy]:
    """Give these cards' earlier files new cells, which have yet to be filled. One that is damaged is dropped."""
    rows, copies = earlier_values.c, []
    theirs = sa.select(rows.id, rows.pseudonym).where(rows.pseudonym.in_(pseudonyms), rows.cell.is_not(None))
    for row_id, pseudonym in tx.connection.execute(theirs).all():
        with suppress(*subjects.DAMAGE):
            card = subjects.by_pseudonym(tx, pseudonym)
            copy = card and earlier_files.copy_of(tx, card, one := earlier.of(tx, card)[row_id])
            if card and copy and contents.is_whole(copy.of, chunks(tx.connection)):
                earlier_files.switch(tx, card, row_id, one, copy.key)
                copies.append(copy)
                continue
        earlier.drop(tx, row_id)
    return copies


def restore(stage: Vault, copies: Iterable[Copy]) -> None:
    with stage.database.read() as connection:
        for copy in copies:
            contents.put(stage, copy.key.cell, copy.sealed(chunks(connection)))
