"""Which of a person's values must stay, and which have had their time."""

from collections.abc import Callable, Collection, Iterator, Sequence

from pep.base import wire
from pep.base.errors import Conflict
from pep.database import tables
from pep.database.retention_tables import reviews
from pep.people import holds, remains
from pep.people.subjects import Subject
from pep.records import earlier, items, pointers, revocations, values
from pep.records.pointers import Pointer
from pep.vault import Transaction

Kept = dict[str, int | None]
"""Until when, by attribute. None is until a hold is released."""


def ends_at(tx: Transaction, card: Subject, pointer: Pointer) -> float:
    return remains.retention(card).ends_at(tx.policies.catalog, pointer.attribute, pointer.written_at)


def live(tx: Transaction, card: Subject, only: Collection[str] | None = None) -> dict[str, Pointer]:
    """As `pointers.of`, with each list's newest item to stand for it, and without what only waits for the sweeper.

    `only` has the current names of the attributes that matter.
    """
    held = pointers.of(tx, card.pseudonym) | items.newest(tx, card.pseudonym)
    catalog, end = tx.policies.catalog, remains.retention(card).ends_at
    return {
        name: one
        for name, one in held.items()
        if (only is None or name in only) and tx.now < end(catalog, one.attribute, one.written_at)
    }


def own(tx: Transaction, card: Subject, *, lists: bool = True) -> list[tuple[str, Pointer]]:
    """Each live value and item, without a further card's copies of what the default card has."""
    copies = values.shared_by_cards(tx.policies.catalog) if card.card_of else ()
    held = pointers.every(tx, card.pseudonym) if lists else pointers.of(tx, card.pseudonym).values()
    return [(name, one) for one in held if (name := one.name(tx)) not in copies and tx.now < ends_at(tx, card, one)]


def protected(tx: Transaction, card: Subject, *, lists: bool = True) -> Iterator[tuple[str, Pointer, float]]:
    """Each written value that nobody may remove now, with until when."""
    catalog, retention = tx.policies.catalog, remains.retention(card)
    for name, pointer in own(tx, card, lists=lists):
        if tx.now < (until := retention.kept_until(catalog, name, pointer.written_at)) and (
            holds.source(catalog, name).name == name
        ):
            yield name, pointer, until


def kept(tx: Transaction, cards: Sequence[Subject]) -> Kept | None:
    """What erasing these cards would have to leave, earlier values included. None if all of it could go."""
    catalog, ends = tx.policies.catalog, list[tuple[float, str]]()
    for card in cards:
        ends += ((until, name) for name, _, until in protected(tx, card))
        for one in earlier.of(tx, card).values():
            until = remains.retention(card).kept_until(catalog, one.attribute, one.written_at)
            ends.append((until, catalog.current("attribute", one.attribute)))
    found = {name: holds.finite(until) for until, name in sorted(ends) if tx.now < until}
    return found if found or any(tx.now < remains.retention(card).whole_until() for card in cards) else None


def to_json(some: Kept) -> dict[str, str | None]:
    return {name: wire.timestamp(until) if until else None for name, until in sorted(some.items())}


def refusal(some: Kept) -> Conflict:
    said = (f"`{name}` must be kept until {until or 'further notice'}" for name, until in to_json(some).items())
    return Conflict(f"{', and '.join(said) or 'the whole record must be kept'}; nothing was removed")


def destroy(tx: Transaction, card: Subject, goes: Callable[[str, float], bool]) -> set[str]:
    """Destroy the values, current or earlier, that `goes` picks by their attribute and end. Returns the attributes."""
    catalog, gone = tx.policies.catalog, set()
    current = [
        pointer
        for pointer in pointers.every(tx, card.pseudonym)
        if goes(holds.source(catalog, pointer.attribute).name, ends_at(tx, card, pointer))
    ]
    pointers.switch(tx, [], [pointer._replace(held_until=0) for pointer in current])
    if any(tx.now < pointer.held_until for pointer in current):
        revocations.cut_off(tx, card)
    for row_id, one in earlier.of(tx, card).items():
        name = catalog.current("attribute", one.attribute)
        if goes(name, one.ends_at(catalog, remains.retention(card))):
            earlier.drop(tx, row_id)
            gone.add(name)
    return gone | {pointer.name(tx) for pointer in current}


def drop_unkept_earlier(tx: Transaction, card: Subject, names: Collection[str]) -> None:
    """To remove a value is to remove its earlier versions too, as far as they may go."""
    catalog, retention = tx.policies.catalog, remains.retention(card)
    for row_id, one in earlier.of(tx, card).items() if names else ():
        removed = catalog.current("attribute", one.attribute) in names
        if removed and retention.kept_until(catalog, one.attribute, one.written_at) <= tx.now:
            earlier.drop(tx, row_id)


def schedule(tx: Transaction, cards: Sequence[Subject]) -> None:
    """Tell the sweeper when something of this person's next ends."""
    catalog, retention = tx.policies.catalog, remains.retention(cards[0])
    ends = [hold.end for hold in retention.holds]
    for card in cards:
        ends += (one.ends_at(catalog, retention) for one in earlier.of(tx, card).values())
        for pointer in pointers.every(tx, card.pseudonym):
            if (due_at := holds.finite(ends_at(tx, card, pointer))) != pointer.due_at:
                which = pointer.address()
                tx.connection.execute(tables.pointers.update().where(pointers.ONE).values(due_at=due_at), which)
    if ends or retention.erased_at is not None:
        earlier.review_at(tx, cards[0], holds.finite(min(ends, default=holds.OPEN_ENDED)))
    else:
        tx.connection.execute(reviews.delete().where(reviews.c.pseudonym == cards[0].pseudonym))
