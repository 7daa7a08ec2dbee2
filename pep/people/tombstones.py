"""All that is left of an erased person: a keyed hash of their identifier, so that no import brings them back."""

from collections.abc import Iterable

import sqlalchemy as sa

from pep.database.engine import batches
from pep.database.tables import tombstones
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault


def of(vault: Vault, lookup: bytes) -> bytes:
    """Not the look-up itself, which an older copy of the database has beside the pseudonym."""
    return vault.organization_key.mac("tombstone", lookup.hex())


def leave(tx: Transaction, card: Subject) -> None:
    if card.card_of is None:
        mark(tx, card.lookup)


def mark(tx: Transaction, lookup: bytes) -> None:
    tx.connection.execute(tx.vault.database.upsert(tombstones).on_conflict_do_nothing(), {"hash": of(tx.vault, lookup)})


def among(tx: Transaction, lookups: Iterable[bytes]) -> set[bytes]:
    """Those of the look-ups that have one."""
    if tx.connection.execute(sa.select(tombstones).limit(1)).first() is None:
        return set()
    whose = {of(tx.vault, lookup): lookup for lookup in lookups}
    queries = (sa.select(tombstones).where(tombstones.c.hash.in_(some)) for some in batches(list(whose)))
    return {whose[found] for query in queries for found in tx.connection.scalars(query)}


def remove(tx: Transaction, lookups: Iterable[bytes]) -> None:
    for some in batches([of(tx.vault, lookup) for lookup in lookups]):
        tx.connection.execute(tombstones.delete().where(tombstones.c.hash.in_(some)))
