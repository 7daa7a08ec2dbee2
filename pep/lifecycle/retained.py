"""Holds, earlier values and what an erasure left, on the list of holdings."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypedDict

import msgspec
import sqlalchemy as sa
from msgspec.structs import replace

from pep.base import wire
from pep.database import retention_tables, tables
from pep.lifecycle import closing
from pep.lifecycle.carrying import Carried, CarriedOfCard, Change
from pep.lifecycle.holding import Holding
from pep.people import holds, identifiers, remains, subjects
from pep.people.holds import Hold, Retention
from pep.people.subjects import Subject
from pep.records import earlier, keeping
from pep.vault import Transaction

REMAINS = "remains"

_INDEX = retention_tables.remains
_Holdings = Callable[[], Sequence[Holding]]


class HoldJson(TypedDict):
    """With no `attributes` it keeps the whole record. With no `until` it lasts until it is released."""

    id: wire.Id
    attributes: list[str]
    placed_at: wire.Time
    until: wire.Time | None


class Exported(TypedDict):
    holds: list[HoldJson]


class Left(msgspec.Struct, frozen=True):
    """What an erasure has left so far. `into` is set for a record that had been merged into that one."""

    retention: Retention
    attributes: frozenset[str]
    lookup: bytes | None = None
    """As in the index, since a backup may have them under an earlier identifier."""
    into: str | None = None


def to_json(tx: Transaction, hold: Hold) -> HoldJson:
    """All that the person may know of it."""
    return {
        "id": hold.id,
        "attributes": [tx.policies.catalog.current("attribute", name) for name in hold.attributes],
        "placed_at": wire.timestamp(hold.placed_at),
        "until": wire.timestamp(hold.until) if hold.until else None,
    }


def set_holds(tx: Transaction, person: Subject, some: Iterable[Hold]) -> None:
    retention = replace(remains.retention(person), holds=tuple(dict.fromkeys(some)))
    subjects.amend(tx, person, retention=None if retention == holds.NONE else retention)
    earlier.review_at(tx, person, 0)


def _export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return {"holds": [to_json(tx, hold) for hold in remains.retention(cards[0]).holds if tx.now < hold.end]}


def _merge(tx: Transaction, first: Subject, second: Subject) -> None:
    second = subjects.by_pseudonym(tx, second.pseudonym) or second  # an earlier step may have changed the profile
    earlier.move(tx, first, second)
    earlier.review_at(tx, second, 0)  # for what is on the further cards that come along
    if theirs := remains.retention(first).holds:
        set_holds(tx, second, (*remains.retention(second).holds, *theirs))


def _holds(_: Transaction, card: Subject) -> tuple[Hold, ...]:
    return card.profile.retention.holds if card.profile.retention else ()


def _set_holds(change: Change, card: Subject, later: tuple[Hold, ...]) -> None:
    set_holds(change.tx, card, (*later, *(_holds(change.tx, card) if change.contested else ())))


HOLDS = CarriedOfCard("holds", tuple[Hold, ...], _holds, _set_holds)


def _left(tx: Transaction) -> dict[str, Left]:
    """By the pseudonym that the person had, which is the one that an earlier backup has."""
    noted = {}
    rows = tx.connection.execute(sa.select(_INDEX)).all()
    own = {row.pseudonym: row for row in rows if row.lookup}
    for row in rows:
        # A damaged one's holds are not known, so it stays erased, and nothing more of it is destroyed.
        unknown = Hold(row.origin, "its holds could not be read for a restore", 0)
        noted[row.origin] = Left(Retention((unknown,), 0, whole=True), tx.policies.catalog.every_attribute)
        with suppress(*subjects.DAMAGE):
            if row.note:
                text = tx.vault.organization_key.unseal(row.note, _INDEX.name, row.origin)
                noted[row.origin] = msgspec.json.decode(text, type=Left)
            elif record := subjects.by_pseudonym(tx, row.pseudonym):
                kept = keeping.kept(tx, subjects.all_cards(tx, record))
                noted[row.origin] = Left(remains.retention(record), frozenset(kept or ()))
        if main := own.get(row.pseudonym):
            noted[row.origin] = replace(noted[row.origin], lookup=main.lookup, into=None if row.lookup else main.origin)
    return noted


def _leave(holdings: _Holdings, change: Change, origin: str, left: Left | None) -> None:
    tx, theirs = change.tx, _INDEX.c.origin == origin
    row = tx.connection.execute(sa.select(_INDEX).where(theirs)).first()
    pseudonym = row.pseudonym if row else None
    if (row and pseudonym and not row.lookup) or identifiers.merged_into(tx, origin) != origin:
        return  # it shares the lot of the record that it is part of
    if left is None:
        if not tx.connection.scalar(sa.select(sa.exists().where(tables.erasures.c.pseudonym == origin))):
            return  # the later vault never knew of this erasure
        left = Left(Retention(erased_at=0), frozenset())
    tx.connection.execute(_INDEX.delete().where(theirs, _INDEX.c.pseudonym.is_(None)))
    with suppress(*subjects.DAMAGE):  # one that is damaged in the backup releases nothing
        if record := subjects.by_pseudonym(tx, pseudonym or origin):
            _reduce(change, holdings(), record, left)
        elif left.attributes or left.retention.holds:
            note = tx.vault.organization_key.seal(msgspec.json.encode(left), _INDEX.name, origin)
            tx.connection.execute(_INDEX.insert(), {"origin": origin, "note": note})


def _reduce(change: Change, holdings: Sequence[Holding], record: Subject, left: Left) -> None:
    tx, retention = change.tx, left.retention
    if change.contested:
        retention = replace(retention, holds=tuple(dict.fromkeys((*retention.holds, *_holds(tx, record)))))
    if remains.is_erased(record):
        record = subjects.amend(tx, record, retention=retention)
    else:
        record = closing.close(tx, holdings, subjects.all_cards(tx, record), retention)
    if left.lookup:
        own = _INDEX.update().where(_INDEX.c.pseudonym == record.pseudonym, _INDEX.c.lookup.is_not(None))
        tx.connection.execute(own.values(lookup=left.lookup))
    staying = {tx.policies.catalog.current("attribute", name) for name in left.attributes}
    for card in subjects.all_cards(tx, record):
        keeping.destroy(tx, card, lambda name, end: end <= tx.now or not (change.contested or name in staying))
    earlier.review_at(tx, record, 0)


def holding(holdings: _Holdings) -> Holding:
    """`holdings` gives the whole list, which a restore walks to close a record again."""
    return Holding(
        "retention",
        tables=(retention_tables.earlier_values, retention_tables.reviews, _INDEX),
        export=_export,  # earlier values are exported with the current ones
        erase=remains.forget,
        reseal=earlier.move,
        carry_over=(
            Carried(REMAINS, dict[str, Left], _left, partial(_leave, holdings)),
            HOLDS,
        ),
        sweep=None,  # it erases, which walks this list, so the sweeper calls it itself
        merge=_merge,
    )
