"""A person's other identifiers, and what a merge set aside, as holdings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypedDict

import msgspec
import sqlalchemy as sa

from pep.base import wire
from pep.consent import rows
from pep.database.alias_tables import aliases, former, merges
from pep.lifecycle import aftermath
from pep.lifecycle.carrying import CarriedOfCard
from pep.lifecycle.holding import Holding
from pep.people import identifiers, remains, tombstones
from pep.people.others import Merged, Others
from pep.people.subjects import Subject
from pep.records.policies import SavedPolicyJson
from pep.vault import Transaction


class SetAside(msgspec.Struct, frozen=True, kw_only=True):
    """Each version of a merged record's policy. Its values that gave way are among the person's earlier ones."""

    version: Literal[1] = 1
    policies: list[SavedPolicyJson] = []


class Named(msgspec.Struct, frozen=True):
    """What a restore is told of a person's identifiers."""

    pseudonym: str
    identifier: str
    others: Others

    @classmethod
    def of(cls, person: Subject) -> "Named":
        return cls(person.pseudonym, person.profile.identifier, person.profile.others or Others())


class MergedJson(TypedDict):
    subject: str
    pseudonym: wire.Id
    merged_at: wire.Time
    policies: list[SavedPolicyJson]


class Exported(TypedDict):
    aliases: list[str]
    former_identifiers: list[str]
    merged: list[MergedJson]


def set_aside(tx: Transaction, person: Subject, pseudonym: str, content: SetAside) -> None:
    """Unless there is something for that record already."""
    insert = tx.vault.database.upsert(merges).on_conflict_do_nothing()
    tx.connection.execute(insert, rows.seal(tx, merges, pseudonym, person, content))


def policies_of(tx: Transaction, person: Subject, merged: Merged) -> list[SavedPolicyJson]:
    """Each version that a record had before it became part of this person's, oldest first."""
    row = tx.connection.execute(sa.select(merges).where(merges.c.id == merged.pseudonym)).first()
    return rows.unseal(tx, merges, row, person, SetAside).policies if row else []


def _export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    person = cards[0]
    others, merged = person.profile.others or Others(), list[MergedJson]()
    for one in others.merged:
        merged.append(
            {
                "subject": one.identifier,
                "pseudonym": one.pseudonym,
                "merged_at": wire.timestamp(one.at),
                "policies": policies_of(tx, person, one),
            }
        )
    return {"aliases": list(others.aliases), "former_identifiers": list(others.former), "merged": merged}


def _erase(tx: Transaction, card: Subject) -> None:
    """A backup from before a merge has the other record under its own pseudonym, and may have kept values in it."""
    for table in aliases, former:
        for lookup in identifiers.lookups_in(tx, table, card):
            tombstones.mark(tx, lookup)
            if table is aliases:  # a former one may have been somebody else's since
                aftermath.erase_absent(tx, replace(card, lookup=lookup))
    merged = sa.select(merges.c.id).where(merges.c.pseudonym == card.pseudonym)
    aftermath.count_as_erased(tx, set(tx.connection.scalars(merged)).difference(remains.origins(tx, card)))


# People can have swapped identifiers, so `pep.operations.renumbering` applies everybody's together, and first.
NAMES = CarriedOfCard("identifiers", Named, lambda _, card: Named.of(card), lambda *_: None)

HOLDINGS: tuple[Holding, ...] = (
    Holding(
        "identifiers",
        tables=(aliases, former, merges),
        export=_export,
        erase=_erase,
        reseal=rows.resealing(merges),
        carry_over=(NAMES,),
        sweep=None,
        merge=rows.resealing(merges),
    ),
)
