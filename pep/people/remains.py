"""What an erasure had to leave. Such a record has a look-up that no identifier gives, so only this module finds it."""

import sqlalchemy as sa

from pep.base.errors import NotFound
from pep.database.alias_tables import merges
from pep.database.retention_tables import remains
from pep.people import holds, subjects, tombstones
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault


def retention(card: Subject) -> holds.Retention:
    return card.person.profile.retention or holds.NONE


def is_erased(card: Subject) -> bool:
    return retention(card).erased_at is not None


def hidden_lookup(vault: Vault, pseudonym: str) -> bytes:
    return vault.organization_key.mac("remains", pseudonym)


def under(tx: Transaction, identifier: str, *, lock: bool = False) -> list[Subject]:
    """The latest erasure's first: somebody can be registered and erased again."""
    theirs = remains.c.lookup == tombstones.of(tx.vault, subjects.lookup(tx.vault, identifier))
    names = tx.connection.scalars(sa.select(remains.c.pseudonym).where(theirs).order_by(remains.c.pseudonym)).all()
    found = filter(None, [subjects.by_pseudonym(tx, name, lock=lock) for name in names])
    return sorted(found, key=lambda record: -(retention(record).erased_at or 0))


def require(tx: Transaction, identifier: str, *, lock: bool = False) -> list[Subject]:
    """For admins and operators: the person's record, if they have one, and then their remains."""
    record = subjects.find(tx, subjects.lookup(tx.vault, identifier), lock=lock)
    if found := [*filter(None, [record]), *under(tx, identifier, lock=lock)]:
        return found
    raise NotFound("there is no such subject")


def origin(tx: Transaction, card: Subject) -> str | None:
    """The pseudonym that an erased person had. It needs no key."""
    return next(iter(origins(tx, card)), None)


def origins(tx: Transaction, card: Subject) -> list[str]:
    """That one, and then those of the records that had been merged into theirs."""
    query: sa.Select[str] = sa.select(remains.c.origin).where(remains.c.pseudonym == card.person.pseudonym)
    return list(tx.connection.scalars(query.order_by(remains.c.lookup.is_(None))))


def enter(tx: Transaction, person: Subject) -> None:
    """For a record that is being closed."""
    merged = tx.connection.scalars(sa.select(merges.c.id).where(merges.c.pseudonym == person.pseudonym))
    lookups = dict.fromkeys(merged) | {person.pseudonym: tombstones.of(tx.vault, person.lookup)}
    tx.connection.execute(remains.delete().where(remains.c.origin.in_(lookups)))
    rows = [{"origin": one, "pseudonym": person.pseudonym, "lookup": lookup} for one, lookup in lookups.items()]
    tx.connection.execute(remains.insert(), rows)


def forget(tx: Transaction, card: Subject) -> None:
    tx.connection.execute(remains.delete().where(remains.c.pseudonym == card.pseudonym))
