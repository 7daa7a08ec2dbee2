"""Destroy what has had its time: expired values, earlier ones, and what an erasure had to leave."""

import logging
from collections.abc import Sequence

import sqlalchemy as sa

from pep.audit import log
from pep.audit.log import entry_on
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.errors import Unavailable
from pep.database import retention_tables, tables
from pep.database.retention_tables import reviews
from pep.keys.master import MasterKey
from pep.lifecycle import destruction
from pep.people import holds, remains, subjects
from pep.people.subjects import Profile, Subject
from pep.records import earlier, keeping, pointers
from pep.records.pointers import Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_BATCH = 100
_ATTEMPTS = 3
_RETRY_SECONDS = 3600
_WITH_FILES = 2**62  # a `due_at` that only `finish_erasures` takes up
_SWEEPER = Caller(role=Role.OPERATOR, user="sweeper")

_log = logging.getLogger("sayso.sweeper")


def sweep(vault: Vault, *, files: bool = True) -> bool:
    """Review some of the people who are due. True if there may be more. Without `files`, it copies none."""
    with vault.read() as tx:
        queries = (
            sa.select(tables.pointers.c.pseudonym).where(tables.pointers.c.due_at <= int(tx.now)),
            sa.select(reviews.c.pseudonym).where(reviews.c.due_at <= int(tx.now)),
            sa.select(reviews.c.pseudonym).where(reviews.c.publication < tx.state.publication),
        )
        found = [tx.connection.scalars(query.limit(_BATCH)).all() for query in queries]
    for pseudonym in sorted(set().union(*found)):
        _try(vault, pseudonym, files)
    return any(len(some) == _BATCH for some in found)


def finish_erasures(vault: Vault) -> bool:
    """One of those that a sweep without `files` left. False if there was none."""
    with vault.read() as tx:
        pseudonym = tx.connection.scalar(sa.select(reviews.c.pseudonym).where(reviews.c.due_at == _WITH_FILES).limit(1))
    if pseudonym:
        _try(vault, pseudonym, files=True)
    return pseudonym is not None


def _try(vault: Vault, pseudonym: str, files: bool) -> None:
    try:
        review(vault, pseudonym, files=files)
    except subjects.DAMAGE as error:  # one damaged record must not hold up the rest
        _log.error("the record %s cannot be reviewed: %s", pseudonym, error)
        _put_off(vault, pseudonym)


def review(vault: Vault, pseudonym: str, *, files: bool = True) -> None:
    """Bring the person who has this card up to date. A crash leaves them due."""
    for _ in range(_ATTEMPTS):
        with vault.write("shared") as tx:
            card = subjects.by_pseudonym(tx, pseudonym, lock=True)
            if card is None or not _prune(tx, card.person):
                return
            if any(pointer.chunks for _, _, pointer in _staying(tx, subjects.all_cards(tx, card.person))):
                earlier.review_at(tx, card, _WITH_FILES)
                if not files:
                    return
        if _move_out(vault, card.person.pseudonym):
            return
    raise Unavailable("a record kept changing while its erasure was being finished")


def _prune(tx: Transaction, person: Subject) -> bool:
    """True if the person was erased, and what stays is still under the key that has their history."""
    was = remains.retention(person)
    standing = tuple(hold for hold in was.holds if tx.now < hold.end)
    retention = holds.Retention(standing, was.erased_at, was.whole and tx.now < was.whole_until())
    if retention != was:
        person = subjects.amend(tx, person, retention=None if retention == holds.NONE else retention)
    cards = subjects.all_cards(tx, person)
    if retention.erased_at is not None and keeping.kept(tx, cards) is None:
        origin = remains.origin(tx, person)
        destruction.destroy(tx, cards, retention.erased_at)
        log.record(tx, "erasure-finished", _SWEEPER, {"pseudonym": origin})
        return False
    entries = [
        entry_on(card, "expire", _SWEEPER, {"attributes": sorted(gone)})
        for card in cards
        if (gone := keeping.destroy(tx, card, lambda _, end: end <= tx.now))
    ]
    if not (must_move := _must_move(tx, person)):
        keeping.schedule(tx, cards)
    else:
        earlier.review_at(tx, person, 0)
    if entries:
        log.append(tx, entries)
    return must_move


def _must_move(tx: Transaction, person: Subject) -> bool:
    return not remains.retention(person).whole and remains.origin(tx, person) == person.pseudonym


def _move_out(vault: Vault, pseudonym: str) -> bool:
    """Copy what stays to a new record with a new key, and destroy the old one. False if it changed meanwhile."""
    with vault.read() as tx:
        if (person := subjects.by_pseudonym(tx, pseudonym)) is None:
            return True
        staying = _staying(tx, subjects.all_cards(tx, person))
    cells = pointers.get(vault, (pointer for _, _, pointer in staying))
    master = MasterKey.generate(wire.random_id())
    with vault.write() as tx:
        if not _unchanged(tx, pseudonym, staying):  # a cell that is missing may just have been replaced
            return False
        catalog, drafted_under = tx.policies.catalog, tx.state.publication
        drafts, others, first = [], [], dict[str, str]()
        for card, name, pointer in staying:
            value, written = open_cell(card.master, pointer, cells), holds.source(catalog, name).name
            if first.setdefault(written, card.pseudonym) == card.pseudonym:
                drafts.append(pointers.redraft(tx, master, pointer, value))
            elif name == written:  # an earlier card has this attribute too
                others.append((name, value, pointer.written_at))
        pointers.reserve(tx, drafts)

    pointers.put(vault, drafts)

    with vault.write("shared") as tx:
        if not (cards := _unchanged(tx, pseudonym, staying)) or tx.state.publication != drafted_under:
            return False
        record = _insert(tx, cards[0], master)
        pointers.switch(tx, drafts)
        for other in others:
            earlier.keep(tx, record, *other)
        for card in cards:
            earlier.move(tx, card, record)
        index = retention_tables.remains
        tx.connection.execute(index.update().where(index.c.pseudonym == pseudonym).values(pseudonym=record.pseudonym))
        destruction.wipe(tx, cards, closed=True)
        # Under no pseudonym of theirs, or a restore would also destroy what must stay.
        destruction.note(tx, wire.random_id(), int(tx.now))
        keeping.schedule(tx, [record])
    return True


def _staying(tx: Transaction, cards: Sequence[Subject]) -> list[tuple[Subject, str, Pointer]]:
    return [(card, name, pointer) for card in cards for name, pointer in keeping.own(tx, card)]


def _unchanged(tx: Transaction, pseudonym: str, staying: Sequence[tuple[Subject, str, Pointer]]) -> list[Subject]:
    """The person's cards, locked, if the same cells are to be moved."""
    person = subjects.by_pseudonym(tx, pseudonym, lock=True)
    cards = subjects.all_cards(tx, person) if person and _must_move(tx, person) else []
    before, now = ({pointer.cell for _, _, pointer in some} for some in (staying, _staying(tx, cards)))
    return cards if before == now else []


def _insert(tx: Transaction, person: Subject, master: MasterKey) -> Subject:
    profile = Profile(person.profile.identifier, retention=person.profile.retention)
    lookup, slot = remains.hidden_lookup(tx.vault, master.pseudonym), subjects.new_slot(tx, master)
    record = Subject(master, profile, lookup, slot, 0, wire.random_id(), 0)
    tx.connection.execute(tables.subjects.insert(), record.row())
    return record


def _put_off(vault: Vault, pseudonym: str) -> None:
    with vault.write() as tx:
        later, values = int(tx.now) + _RETRY_SECONDS, tables.pointers
        due = (values.c.pseudonym == pseudonym, values.c.due_at <= int(tx.now))
        tx.connection.execute(values.update().where(*due).values(due_at=later))
        theirs = reviews.update().where(reviews.c.pseudonym == pseudonym)
        tx.connection.execute(theirs.values(due_at=later, publication=tx.state.publication))


def at_once(vault: Vault, pseudonyms: Sequence[str]) -> wire.Progress:
    """Review these people, and clear the destroyed keys from the disk. The sweeper finishes what is `pending`."""
    try:
        for pseudonym in pseudonyms:
            review(vault, pseudonym)
    except (Unavailable, *subjects.DAMAGE):
        return "pending"
    return destruction.scrub(vault)
