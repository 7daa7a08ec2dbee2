"""Change which cell holds a value, so that a crash at any step loses nothing and leaves nothing behind.

1. `reserve` queues the new cell for deletion, before it exists.
2. `put` sends it to the store.
3. `switch`, in one transaction, takes it off the queue, points to it, and queues the old cell instead.

The old cell stays for a grace period, in case a failover brings back the pointer to it. No new ticket names it.

Every cell in the store is thus either pointed to or queued, and the sweeper need not search for orphans.
The cell of an earlier file counts as pointed to.
"""

import os
import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from operator import attrgetter, itemgetter
from typing import NamedTuple

import sqlalchemy as sa

from pep.base.errors import Unavailable
from pep.database import retries
from pep.database.engine import batches
from pep.database.prepared import Among, Prepared
from pep.database.retention_tables import earlier_values
from pep.database.tables import deletions, pointers
from pep.keys.master import SALT_BYTES, MasterKey
from pep.people import holds
from pep.people.subjects import Subject
from pep.protocol.cells import CellKey
from pep.records import contents, terms
from pep.records.contents import Copy, Described
from pep.store.orders import Cell, Order
from pep.vault import Transaction, Vault

RESERVATION_SECONDS = 120
CELLS_PER_READ = 32  # at the largest size of a value, this many still fit one answer

_TOO_SLOW = "the write took so long that its cells were given up; nothing was changed"
_RENEW_SECONDS = 10
_ORDER_BYTES = 8 * 1024 * 1024
_RANDOM = struct.Struct(f"16s6s{SALT_BYTES}s")  # of a cell's id, its revision and its salt
_THEIRS = sa.select(pointers).where(pointers.c.pseudonym == sa.bindparam("pseudonym"))
_EVERY = Prepared(_THEIRS.order_by(pointers.c.item))
_POINT = Prepared(pointers.insert())
_QUEUE = Prepared(deletions.insert())
# These two leave out what is NULL, which SQLite's driver takes four times as long to bind as a number.
_POINT_PLAINLY = Prepared(pointers.insert(), [one.name for one in pointers.c if not one.nullable])
_RESERVE = Prepared(deletions.insert().values(doomed=sa.false()), ("cell", "due_at"))
_TAKE = Among(deletions.delete().where(~deletions.c.doomed), deletions.c.cell)
ONE = sa.and_(
    pointers.c.pseudonym == sa.bindparam("whose"),
    pointers.c.item == sa.bindparam("id"),
    pointers.c.attribute == sa.bindparam("which"),
)
_AS_IT_IS = Prepared(sa.select(pointers).where(ONE))


class Pointer(NamedTuple):
    """A row of `tables.pointers`. `attribute` is the name that the cell was sealed under: maybe an earlier one."""

    pseudonym: str
    attribute: str
    cell: str
    salt: bytes
    revision: str
    held_until: int = 0
    stale_at: int | None = None
    term: bytes | None = None
    written_at: int = 0
    due_at: int | None = None
    chunks: int | None = None
    item: str = ""

    def name(self, tx: Transaction) -> str:
        return tx.policies.catalog.current("attribute", self.attribute)

    def address(self) -> dict[str, str]:
        """The parameters of `ONE`."""
        return {"whose": self.pseudonym, "id": self.item, "which": self.attribute}

    def key(self, master: MasterKey) -> CellKey:
        return master.cell_key(self.attribute, self.cell, self.salt)


_SINGLE = Prepared(_THEIRS.where(sa.text("item = ''")), row=Pointer)


class Draft(NamedTuple):
    """A new cell, and the pointer that will name it."""

    pointer: Pointer
    ciphertext: bytes
    made_at: float
    content: Copy | None = None


def draft(
    tx: Transaction,
    master: MasterKey,
    attribute: str,
    value: bytes,
    revision: str | None = None,
    written_at: int | None = None,
) -> Draft:
    """Encrypt under a new key and the current name. For a value that is stored already, use `redraft`."""
    return draft_all(tx, [(master, attribute, value)], revision, written_at)[0]


def draft_all(
    tx: Transaction,
    values: Sequence[tuple[MasterKey, str, bytes]],
    revision: str | None = None,
    written_at: int | None = None,
) -> list[Draft]:
    """As `draft`. Step by step and not value by value, which keeps each step's code in the processor's cache."""
    catalog, written_at = tx.policies.catalog, int(tx.now) if written_at is None else written_at
    names = {name: catalog.current("attribute", name) for name in {name for _, name, _ in values}}
    due = {name: holds.finite(holds.NONE.ends_at(catalog, name, written_at)) for name in names.values()}
    randoms = _RANDOM.iter_unpack(os.urandom(_RANDOM.size * len(values)))
    rows = []
    for (master, written, value), (cell, new, salt) in zip(values, randoms, strict=True):
        whose, name = master.pseudonym, names[written]
        term = terms.of_stored(tx, name, value) if catalog.attributes[name].searchable else None
        # A subject's cells share the start of their pseudonym, so that they lie together in an index or on a shard.
        cell = whose[:8] + cell.hex()
        rows.append(Pointer(whose, name, cell, salt, revision or new.hex(), 0, None, term, written_at, due[name]))
    keys = [row.key(master) for row, (master, _, _) in zip(rows, values, strict=True)]
    return [
        _of_file(tx, master, row._replace(chunks=value.description.chunks, term=None), value)
        if isinstance(value, Described)
        else Draft(row, key.seal(value), tx.now)
        for row, key, (master, _, value) in zip(rows, keys, values, strict=True)
    ]


def _of_file(tx: Transaction, master: MasterKey, pointer: Pointer, value: Described) -> Draft:
    """An upload stays where it is, if that is this card's and still has the right key."""
    if value.salt and (there := pointer._replace(cell=value.source.cell, salt=value.salt)).key(master) == value.source:
        pointer = there
    key = pointer.key(master)
    return Draft(pointer, key.seal(value), tx.now, Copy(value, key))


def redraft(tx: Transaction, master: MasterKey, old: Pointer, value: bytes) -> Draft:
    """The same value under a new key. Its revision, its clock and an item's id go on."""
    new = draft(tx, master, old.attribute, value, old.revision, old.written_at)
    due = [due_at for due_at in (old.due_at, new.pointer.due_at) if due_at is not None]
    return new._replace(pointer=new.pointer._replace(due_at=min(due, default=None), item=old.item))


def of(tx: Transaction, pseudonym: str) -> dict[str, Pointer]:
    """The single values, by each attribute's current name. A walk over a whole record needs `every`."""
    renamed = tx.policies.catalog.renamed.get("attribute", {})
    return {renamed.get(one.attribute, one.attribute): one for one in _SINGLE.all(tx.connection, pseudonym=pseudonym)}


def every(tx: Transaction, pseudonym: str) -> list[Pointer]:
    """The single values, and then the items of lists, oldest first."""
    return [Pointer(*row) for row in _EVERY.all(tx.connection, pseudonym=pseudonym)]


def again(tx: Transaction, old: Pointer) -> Pointer | None:
    """As it is now, if it still names the same cell."""
    row = _AS_IT_IS.first(tx.connection, **old.address())
    return Pointer(*row) if row and row.cell == old.cell else None


def get(vault: Vault, wanted: Iterable[Pointer]) -> dict[str, bytes]:
    """Ciphertext by cell id. A cell that has been replaced and deleted meanwhile is left out."""
    ids = sorted(pointer.cell for pointer in wanted)
    return {
        cell: ciphertext
        for some in batches(ids, CELLS_PER_READ)
        for cell, ciphertext in vault.order(Order(get=tuple(some))).items()
    }


def reserve(tx: Transaction, drafts: Sequence[Draft]) -> None:
    """Its transaction must change nothing else, since it is repeated if the one that switches meets a deadlock."""
    retries.harmless(tx.connection)
    reserve_cells(tx, [new.pointer.cell for new in drafts if not (new.content and new.content.is_in_place)])


def reserve_cells(tx: Transaction, cells: Sequence[str]) -> None:
    due_at = int(tx.now) + RESERVATION_SECONDS
    _RESERVE.each(tx.connection, [{"cell": cell, "due_at": due_at} for cell in sorted(cells)])


def renew(vault: Vault, cells: Sequence[str]) -> float:
    """Make sure of most of a reservation's time again, since a file can take longer. Returns when that time began."""
    parts = [deletions.c.cell.in_(some) & ~deletions.c.doomed for some in batches(cells)]
    with vault.read() as tx:
        ends = [end for part in parts for end in tx.connection.scalars(sa.select(deletions.c.due_at).where(part))]
    if len(ends) == len(cells) and (began := min(ends) - RESERVATION_SECONDS) > tx.now - _RENEW_SECONDS:
        return float(began)
    with vault.write() as tx:
        later = deletions.update().values(due_at=int(tx.now) + RESERVATION_SECONDS)
        if sum(tx.connection.execute(later.where(part)).rowcount for part in parts) != len(cells):
            raise Unavailable(_TOO_SLOW)
    return tx.now


def abandon(vault: Vault, cell: str) -> None:
    """Delete a reserved cell now. It stays queued, in case an order for it is still on its way."""
    with vault.write() as tx:
        queued = tx.connection.execute(deletions.update().where(deletions.c.cell == cell).values(doomed=True)).rowcount
    if queued:
        vault.order(Order(delete=(cell,)))


def put(vault: Vault, drafts: Sequence[Draft]) -> None:
    reserved_at = drafts[0].made_at if drafts else 0
    if files := [new.content for new in drafts if new.content]:
        stay_reserved = partial(renew, vault, [new.pointer.cell for new in drafts])
        for content in (one for one in files if not one.is_in_place):
            contents.copy(vault, content, stay_reserved)
        reserved_at = stay_reserved()
    # Sorted by random id, so that the store cannot tell an attribute from its place in the order.
    cells = sorted([Cell(d.pointer.cell, d.pointer.pseudonym, d.ciphertext) for d in drafts], key=attrgetter("id"))
    for some in _orders(cells):
        # Later than this, a cell could reach the store after its deletion had been done and forgotten.
        if vault.clock() > reserved_at + RESERVATION_SECONDS:
            raise Unavailable(_TOO_SLOW)
        vault.order(Order(put=some))


def switch(tx: Transaction, drafts: Sequence[Draft], replaced: Sequence[Pointer] = ()) -> None:
    """`replaced` are the pointers that go, as read in this transaction with their subject locked."""
    rows = [new.pointer for new in drafts]
    take(tx, [row.cell for row in rows])
    if replaced:
        tx.connection.execute(pointers.delete().where(ONE), [old.address() for old in replaced])
        _retire(tx, [(old.pseudonym, old.cell, old.held_until) for old in replaced if not _is_earlier_file(tx, old)])
    plain, others = list[Pointer](), list[Pointer]()
    for row in sorted(rows, key=itemgetter(0, 1)):
        (plain if (row.stale_at, row.term, row.due_at, row.chunks) == (None,) * 4 else others).append(row)
    _POINT_PLAINLY.each(tx.connection, plain)
    _POINT.each(tx.connection, others)


def take(tx: Transaction, cells: Sequence[str]) -> None:
    """Off the queue."""
    if _TAKE.delete(tx.connection, sorted(cells)) != len(cells):
        raise Unavailable(_TOO_SLOW)


def discard(tx: Transaction, cell: str, replaced_on: Subject | None = None) -> None:
    """A cell that no ticket names. It has a grace period only if another has taken its place on a card."""
    _retire(tx, [(replaced_on.pseudonym if replaced_on else None, cell, 0)])


def drop_all(tx: Transaction, subject: Subject, heir: Subject | None = None) -> None:
    """Their cells, replaced ones too, are due for deletion at once, whatever tickets name them.

    If their values live on with an `heir`, the cells have their grace period, unless the heir is erased.
    """
    switch(tx, [], [old._replace(held_until=0) for old in every(tx, subject.pseudonym)])
    change = {"spared_for": heir.pseudonym} if heir else {"spared_for": None, "due_at": 0}
    tx.connection.execute(deletions.update().where(deletions.c.spared_for == subject.pseudonym).values(change))


def _is_earlier_file(tx: Transaction, old: Pointer) -> bool:
    return bool(old.chunks and tx.connection.scalar(sa.select(sa.exists().where(earlier_values.c.cell == old.cell))))


def _retire(tx: Transaction, cells: Sequence[tuple[str | None, str, int]]) -> None:
    """Each is whose it was, its id, and when the last ticket for it ends. SQLite has no failover to wait for."""
    grace = 0 if tx.vault.database.file else tx.vault.settings.database.grace_seconds
    rows = []
    for whose, cell, held_until in cells:
        spared_until = int(tx.now) + grace if whose and grace else 0
        due = {"due_at": max(held_until, spared_until), "spared_for": whose if spared_until else None}
        rows.append({"cell": cell, "doomed": False, **due})
    _QUEUE.each(tx.connection, rows)


def _orders(cells: Sequence[Cell]) -> Iterator[tuple[Cell, ...]]:
    start = size = 0
    for end, cell in enumerate(cells, 1):
        size += len(cell.ciphertext)
        if size >= _ORDER_BYTES or end == len(cells):
            yield tuple(cells[start:end])
            start, size = end, 0
