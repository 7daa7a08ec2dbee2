"""What a new catalog's `keep` and `expire` do to the values that are stored."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import sqlalchemy as sa

from pdp.errors import Problem
from pdp.xpacml import Catalog
from pep.database import tables
from pep.database.retention_tables import reviews
from pep.people import holds, remains, subjects
from pep.people.holds import DAY
from pep.people.subjects import Subject
from pep.records import earlier, pointers
from pep.vault import Transaction

_POINTERS = tables.pointers.c


@dataclass(frozen=True, slots=True)
class Effect:
    """Of one attribute's values, how many go `sooner` than they would have, and how many of those are `due` now.

    `loosened` counts those that are kept for less long.
    """

    attribute: str
    sooner: int
    due: int
    loosened: int

    def __str__(self) -> str:
        going = f"{self.sooner:,} will be destroyed on time, {self.due:,} of them at once" if self.sooner else ""
        loose = f"{self.loosened:,} will be kept for less long" if self.loosened else ""
        return f"Of the stored values of `{self.attribute}`, {'; '.join(filter(None, [going, loose]))}."


def effects(tx: Transaction, new: Catalog) -> list[Effect]:
    old, counts = tx.policies.catalog, Counter[tuple[str, str]]()
    changed = {name for name in old.attributes if _terms(old, name) != _terms(new, name)}
    changed = {name for name in changed if not old.attributes[name].by}
    for name, written_at, replaced, retention, count in _stored(tx, changed) if changed else ():
        ends = [retention.ends_at(catalog, name, written_at, replaced=replaced) for catalog in (old, new)]
        kept = [retention.kept_until(catalog, name, written_at) for catalog in (old, new)]
        if tx.now < ends[0] and ends[1] < ends[0]:
            counts[name, "sooner"] += count
            counts[name, "due"] += count * (ends[1] <= tx.now)
        counts[name, "loosened"] += count * (tx.now < kept[0] and kept[1] < kept[0])
    return [
        Effect(new.current("attribute", name), *(counts[name, what] for what in ("sooner", "due", "loosened")))
        for name in sorted({name for name, _ in +counts})
    ]


def objections(found: list[Effect]) -> Iterator[Problem]:
    for effect in (one for one in found if one.due):
        what = f"{effect.due:,} stored values of `{effect.attribute}` are already due, and would be destroyed at once"
        yield Problem("catalog.xml", None, what, "if that is meant, publish with --accept-expiry")


def reschedule(tx: Transaction, new: Catalog) -> None:
    """The sweeper looks at each value when its `expire` has passed, and works out then whether something keeps it."""
    old = tx.policies.catalog
    for name in (name for name in old.attributes if _terms(old, name) != _terms(new, name)):
        expire, theirs = holds.source(new, name).expire, _POINTERS.attribute.in_(old.names("attribute", name))
        due_at = None if expire is None else _POINTERS.written_at + sa.literal(expire * DAY, sa.BigInteger)
        tx.connection.execute(tables.pointers.update().where(theirs).values(due_at=due_at))


def under_review(tx: Transaction) -> Iterator[Subject]:
    """Everybody who has holds, earlier values or remains."""
    for pseudonym in tx.connection.scalars(sa.select(reviews.c.pseudonym)).all():
        if person := subjects.intact(tx, pseudonym):
            yield person


def _terms(catalog: Catalog, name: str) -> tuple[int | None, int | None]:
    attribute = holds.source(catalog, name)
    return attribute.keep, attribute.expire


def _stored(tx: Transaction, names: set[str]) -> Iterator[tuple[str, int, bool, holds.Retention, int]]:
    """Attribute, time of writing, whether it was replaced, its person's retention, and how many are alike."""
    catalog, rows = tx.policies.catalog, tables.subjects.c
    reviewed = sa.exists().where(
        rows.pseudonym == _POINTERS.pseudonym, reviews.c.pseudonym == sa.func.coalesce(rows.card_of, rows.pseudonym)
    )
    for name in names:
        theirs = (_POINTERS.attribute.in_(catalog.names("attribute", name)), ~reviewed)
        query = sa.select(_POINTERS.written_at, sa.func.count()).where(*theirs).group_by(_POINTERS.written_at)
        yield from ((name, when, False, holds.NONE, count) for when, count in tx.connection.execute(query))
    for person in under_review(tx):
        with suppress(*subjects.DAMAGE):
            for card in subjects.all_cards(tx, person):
                held = [(one.attribute, one.written_at, False) for one in pointers.every(tx, card.pseudonym)]
                held += [(one.attribute, one.written_at, not one.lasting) for one in earlier.of(tx, card).values()]
                for stored, when, replaced in held:
                    if (name := catalog.current("attribute", stored)) in names:
                        yield name, when, replaced, remains.retention(person), 1
