"""The first step of an erasure that must leave something: close the record, in one transaction, with no store."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec

from pep.database import alias_tables, consent_tables
from pep.lifecycle.holding import Holding
from pep.people import remains, subjects
from pep.people.holds import Retention
from pep.people.subjects import Subject
from pep.records import earlier, keeping, revocations
from pep.vault import Transaction

RECORD = ("record", "values", "files", "policies", "retention", "history")
"""The holdings that a closed record still has. Of the others it keeps only its papers, and what leads to merged
histories."""


def close(tx: Transaction, holdings: Sequence[Holding], cards: Sequence[Subject], retention: Retention) -> Subject:
    """Afterwards no identifier, handle or credential leads to the person, and only the values that must stay do."""
    person = cards[0]
    remains.enter(tx, person)
    for card in cards:
        for holding in reversed(holdings):
            if holding.name not in RECORD:
                _end(tx, holding, card)
        revocations.cut_off(tx, card)
    profile = msgspec.structs.replace(person.profile, retention=retention, yeses=())
    closed = replace(person, lookup=remains.hidden_lookup(tx.vault, person.pseudonym), profile=profile)
    subjects.update(tx, person, lookup=closed.lookup, sealed=closed.row()["sealed"])
    closed = subjects.by_pseudonym(tx, person.pseudonym) or closed
    for card in subjects.all_cards(tx, closed):
        keeping.destroy(tx, card, lambda _, end: end <= tx.now)
    earlier.review_at(tx, closed, 0)
    return closed


def _end(tx: Transaction, holding: Holding, card: Subject) -> None:
    """Do what deleting the subject's row would."""
    if holding.erase:
        holding.erase(tx, card)
    for table in holding.tables:
        for key in table.foreign_keys if table not in (consent_tables.papers, alias_tables.merges) else ():
            if key.column.table.name == "subjects":
                tx.connection.execute(table.delete().where(key.parent == card.pseudonym))
