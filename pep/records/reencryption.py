"""Give values new keys, and delete their old cells, so that the keys which have been released open nothing."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress

import msgspec
import sqlalchemy as sa

from pep.base.errors import Corrupt
from pep.database import tables
from pep.database.tables import backup_leases, deletions
from pep.keys.master import MasterKey
from pep.people import subjects
from pep.records import pointers, values
from pep.records.contents import Described
from pep.records.pointers import Draft, Pointer
from pep.store.orders import Order
from pep.vault import Transaction, Vault

BATCH = 128
LEASE_SECONDS = 30

_ROUNDS = 20  # of re-encryption in a row, so that a backlog does not starve revocations and deletions
_DELETIONS = 500

_log = logging.getLogger("sayso.sweeper")
_DUE = (
    sa.select(tables.pointers)
    .where(tables.pointers.c.stale_at <= sa.bindparam("now"))
    .order_by(tables.pointers.c.stale_at)
    .with_for_update(skip_locked=True)
)
_DUE_VALUES = _DUE.where(tables.pointers.c.chunks.is_(None)).limit(BATCH)
_DUE_FILE = _DUE.where(tables.pointers.c.chunks.is_not(None)).limit(1)
_LEASE = tables.pointers.update().where(pointers.ONE).values(stale_at=sa.bindparam("again"))


def sweep(vault: Vault) -> bool:
    """Re-encrypt some of what is due, and delete the cells that are. True if there is more."""
    backlog = all(reencrypt_stale(vault) == BATCH for _ in range(_ROUNDS))
    while _delete_due(vault) == _DELETIONS:
        pass
    return backlog


def reencrypt_stale_file(vault: Vault) -> bool:
    """One of those that are due. False if there was none."""
    try:
        return reencrypt_stale(vault, _DUE_FILE) > 0
    except Corrupt as error:  # its lease brings it back
        _log.error("a file cannot be re-encrypted: %s", error)
        return True


def reencrypt_stale(vault: Vault, due: sa.Executable = _DUE_VALUES) -> int:
    """Re-encrypt one batch of the values that are due, and return how many it took up."""
    with vault.write() as tx:
        stale = _lease(tx, due)
        publication = tx.state.publication
    if due is _DUE_VALUES:  # each was due one sweep before its ticket ended
        late = len(stale) == BATCH and tx.now > (stale[0].stale_at or 0) + vault.settings.sweep_seconds
        vault.pace.swept(len(stale), late=late)
    if not stale:
        return 0

    cells = pointers.get(vault, stale)
    plans: dict[str, list[tuple[MasterKey, Pointer, list[Draft]]]] = defaultdict(list)
    locks: dict[str, str] = {}  # a card's lock is its person's
    with vault.read() as tx:
        for old in stale:
            try:
                subject = subjects.by_pseudonym(tx, old.pseudonym)
                if subject and pointers.again(tx, old):
                    drafts = list(_redraft(tx, subject.master, old, open_cell(subject.master, old, cells)))
                    plans[old.pseudonym].append((subject.master, old, drafts))
                    locks[old.pseudonym] = subject.person.pseudonym
            except subjects.DAMAGE as error:  # one damaged cell must not hold up the rest; its lease brings it back
                _log.error("cell %s cannot be re-encrypted: %s", old.cell, error)

    everything = [one for plan in plans.values() for _, _, drafts in plan for one in drafts]
    with vault.write() as tx:
        pointers.reserve(tx, everything)
    pointers.put(vault, everything)

    with vault.write("shared") as tx:
        if tx.state.publication != publication:
            return len(stale)  # the forms to derive may have changed; the leases bring these back
        new, replaced = list[Draft](), []
        for pseudonym in sorted(plans, key=locks.__getitem__):
            subject = subjects.by_pseudonym(tx, pseudonym, lock=True)
            for master, old, drafts in plans[pseudonym]:
                # If a write or a rotation came first, the value has a new key already.
                if subject and subject.master == master and (same := pointers.again(tx, old)):
                    current = pointers.of(tx, pseudonym) if len(drafts) > 1 else {}
                    new += [drafts[0], *(form for form in drafts[1:] if form.pointer.attribute not in current)]
                    replaced.append(same)
        pointers.switch(tx, new, replaced)
    return len(stale)


def open_cell(master: MasterKey, pointer: Pointer, cells: Mapping[str, bytes]) -> bytes:
    if pointer.cell not in cells:
        raise Corrupt("the store does not have a cell that the keys database points to")
    key = pointer.key(master)
    text = key.unseal(cells[pointer.cell])
    return Described(text, key) if pointer.chunks else text


def lease_seconds(chunks: int | None) -> int:
    """A second more for each MiB of a file."""
    return LEASE_SECONDS + (chunks or 0) // 4


def _lease(tx: Transaction, due: sa.Executable) -> list[Pointer]:
    """Put the due values off for a while, so that no other sweeper takes them unless this one dies."""
    stale = [Pointer(*row) for row in tx.connection.execute(due, {"now": int(tx.now)})]
    if stale:
        again = int(tx.now) + lease_seconds(stale[0].chunks)
        tx.connection.execute(_LEASE, [{**p.address(), "again": again} for p in stale])
    return stale


def _redraft(tx: Transaction, master: MasterKey, old: Pointer, text: bytes) -> Iterator[Draft]:
    """The value under a new key; then any derived form that the catalog has gained since it was written."""
    yield (new := pointers.redraft(tx, master, old, text))
    if not (forms := list(values.derived_forms(tx.policies.catalog, [new.pointer.attribute]))):
        return
    known, held = {new.pointer.attribute: msgspec.json.decode(text)}, pointers.of(tx, old.pseudonym)
    for form in forms:
        if form.name not in held and form.coarsens in known:
            with suppress(ValueError):  # a value that has no such form leaves it without one
                known[form.name] = values.coarsen(form, known[form.coarsens])
                yield pointers.draft(
                    tx, master, form.name, msgspec.json.encode(known[form.name]), written_at=old.written_at
                )


def _delete_due(vault: Vault) -> int:
    with vault.write() as tx:
        now = int(tx.now)
        backing_up = sa.exists().where(backup_leases.c.until > now)
        due = sa.select(deletions.c.cell).where(deletions.c.due_at <= now, ~backing_up)
        cells = tuple(tx.connection.scalars(due.limit(_DELETIONS).with_for_update(skip_locked=True)))
        if not cells:
            return 0
        taken = deletions.c.cell.in_(cells)
        tx.connection.execute(deletions.update().where(taken).values(doomed=True, due_at=now + LEASE_SECONDS))
    vault.order(Order(delete=cells))
    with vault.write() as tx:
        tx.connection.execute(deletions.delete().where(taken))
    return len(cells)
