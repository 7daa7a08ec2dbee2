"""Note all that a restore must not undo, as it is in one vault now."""

from collections.abc import Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from pep.audit import indexes, log
from pep.database import alias_tables, tables
from pep.lifecycle import aliased, carrying, retained
from pep.lifecycle.carrying import Carried, CarriedOfCard
from pep.lifecycle.holdings import HOLDINGS
from pep.operations import carried_organization, timelines
from pep.people import subjects
from pep.vault import Transaction

PLACE = "notes"

_ALL = [*carried_organization.CARRIED, *(carried for holding in HOLDINGS for carried in holding.carry_over)]
OF_VAULT: list[Carried[Any, Any]] = [one for one in _ALL if isinstance(one, Carried)]
# Which Consents a policy may keep depends on the consents, so those come first.
OF_CARD: list[CarriedOfCard[Any]] = [one for one in reversed(_ALL) if isinstance(one, CarriedOfCard)]


class Notes(msgspec.Struct, frozen=True, kw_only=True):
    """Whatever is about a card is by its pseudonym."""

    known: dict[str, int]
    items: dict[str, msgspec.Raw]
    """By the name of what is `Carried`."""
    cards: dict[str, bytes]
    """For each card that may have changed since its registration, sealed under its own key."""
    damaged: dict[str, tuple[str, int]]
    """The basis and the policy's version of each such card that does not open."""
    people: dict[str, bytes]
    """The look-up of everybody who is registered."""
    absent: dict[str, bytes]
    """And of everybody whom an earlier restore left out."""
    rotated: list[str]
    """The cards that have had a master key replaced."""
    others: list[tuple[str, bytes]] = []
    """The pseudonym and the look-up of each alias and former identifier."""

    def remains(self) -> dict[str, retained.Left]:
        noted = self.items.get(retained.REMAINS)
        return msgspec.msgpack.decode(noted, type=dict[str, retained.Left]) if noted else {}


def take(tx: Transaction, known: timelines.Known | None = None) -> Notes:
    rows = tables.subjects.c
    absentees = tx.connection.execute(sa.select(tables.absentees)).all()
    cards, damaged = {row.pseudonym: row.sealed for row in absentees if row.sealed}, {}
    for row in changed(tx):
        try:
            if card := subjects.by_pseudonym(tx, row.pseudonym):
                noted = {one.name: one.note(tx, card) for one in OF_CARD}
                cards[row.pseudonym] = carrying.seal(card, noted, PLACE)
                for merged in aliased.Named.of(card).others.merged:  # a backup may have that record, and not this one
                    passed_on = {one.name: noted[one.name] for one in (aliased.NAMES, retained.HOLDS)}
                    cards[merged.pseudonym] = carrying.seal(merged, passed_on, PLACE)
        except subjects.DAMAGE:
            damaged[row.pseudonym] = (row.basis, row.policy_version)
    people = tx.connection.execute(sa.select(rows.pseudonym, rows.lookup).where(rows.card_of.is_(None)))
    return Notes(
        people={row.pseudonym: row.lookup for row in people},
        known=dict(known or timelines.known(tx)),
        items={one.name: msgspec.Raw(msgspec.msgpack.encode(one.note(tx))) for one in OF_VAULT},
        cards=cards,
        damaged=damaged,
        absent={row.pseudonym: row.lookup for row in absentees if row.lookup},
        rotated=list(tx.connection.scalars(sa.select(rows.pseudonym).where(rows.generation > 0))),
        others=others(tx),
    )


def others(tx: Transaction) -> list[tuple[str, bytes]]:
    both = (alias_tables.aliases, alias_tables.former)
    return [(row.pseudonym, row.lookup) for table in both for row in tx.connection.execute(sa.select(table))]


def changed(tx: Transaction) -> Sequence[sa.Row[str, str, int]]:
    """The cards of all but those whose history, from their registration on, shows that nothing has changed."""
    rows, entries, summaries = tables.subjects.c, tables.audit_entries.c, tables.audit_summaries.c
    person = sa.func.coalesce(rows.card_of, rows.pseudonym)
    theirs = sa.exists().where(entries.initials == indexes.initials_in_sql(person), entries.pseudonym == person)
    archived = sa.exists().where(summaries.pseudonym == person)
    may_have = sa.or_(
        ~theirs.where(entries.event == "register") & ~archived.where(summaries.registered),
        theirs.where(entries.event.not_in(log.NO_CHANGE)),
        archived.where(summaries.changed),
    )
    return tx.connection.execute(sa.select(rows.pseudonym, rows.basis, rows.policy_version).where(may_have)).all()
