"""Give a record its identifiers. Whoever changes them holds the state's lock `exclusive`, so none is given twice."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec
import sqlalchemy as sa

from pep.base.errors import InvalidInput
from pep.database import alias_tables
from pep.database.engine import batches
from pep.people import handles, subjects
from pep.people.others import Others
from pep.people.subjects import Subject
from pep.vault import Transaction


def checked(identifier: str) -> str:
    """In its one spelling, if a person can be given it."""
    identifier = subjects.normalize(identifier)
    if handles.is_handle(identifier):
        raise InvalidInput("an identifier cannot be `card_` and 32 hexadecimal digits, which is a handle's form")
    return identifier


def put(tx: Transaction, person: Subject, identifier: str, others: Others) -> Subject:
    """Replace all of a locked person's. One that is their own is no alias, and an alias is not a former one."""
    aliases = tuple(name for name in dict.fromkeys(others.aliases) if name != identifier)
    former = tuple(name for name in dict.fromkeys(others.former) if name not in (identifier, *aliases))
    others = msgspec.structs.replace(others, aliases=aliases, former=former)
    profile = msgspec.structs.replace(person.profile, identifier=identifier, others=others)
    person = replace(person, profile=profile, lookup=subjects.lookup(tx.vault, identifier), named=None)
    subjects.update(tx, person, lookup=person.lookup, sealed=person.row()["sealed"])
    for table, names in (alias_tables.aliases, aliases), (alias_tables.former, former):
        tx.connection.execute(table.delete().where(table.c.pseudonym == person.pseudonym))
        if rows := [{"lookup": subjects.lookup(tx.vault, name), "pseudonym": person.pseudonym} for name in names]:
            tx.connection.execute(table.insert(), rows)
    return person


def among(tx: Transaction, table: sa.Table, lookups: Sequence[bytes]) -> set[bytes]:
    """Those of the look-ups that this table has."""
    if tx.connection.execute(sa.select(table.c.lookup).limit(1)).first() is None:
        return set()
    query = sa.select(table.c.lookup).where(table.c.lookup.in_(sa.bindparam("keys", expanding=True)))
    return {key for some in batches(lookups) for key in tx.connection.scalars(query, {"keys": some})}


def lookups_in(tx: Transaction, table: sa.Table, person: Subject) -> Sequence[bytes]:
    """For a record that may be too damaged to open."""
    return tx.connection.scalars(sa.select(table.c.lookup).where(table.c.pseudonym == person.pseudonym)).all()


def merged_into(tx: Transaction, pseudonym: str) -> str:
    """The pseudonym of the record that this one is now part of; usually itself."""
    merges = alias_tables.merges.c
    return tx.connection.scalar(sa.select(merges.pseudonym).where(merges.id == pseudonym)) or pseudonym
