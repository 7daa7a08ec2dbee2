"""The stored delegations: who may act for a person.

A delegate who has a record is known by its pseudonym, so that whoever gets their identifier later inherits nothing. One
who has none is known by the look-up of the name that they sign in with.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, TypedDict

import msgspec
import sqlalchemy as sa

from pep.base import wire
from pep.base.caller import Power
from pep.database.delegation_tables import delegations
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction


class DelegationTermsJson(TypedDict):
    """`until` is the first moment at which it no longer holds."""

    id: wire.Id
    may: list[Power]
    given_at: wire.Time
    until: wire.Time | None


class DelegationJson(DelegationTermsJson):
    delegate: str
    reference: str | None


class Delegation(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    id: str
    delegate: str
    may: tuple[Power, ...]
    given_at: int
    until: int | None
    reference: str | None

    def holds_at(self, now: float) -> bool:
        return self.until is None or now < self.until

    def terms(self) -> DelegationTermsJson:
        until = wire.timestamp(self.until) if self.until else None
        return {"id": self.id, "may": list(self.may), "given_at": wire.timestamp(self.given_at), "until": until}

    def to_json(self) -> DelegationJson:
        return {**self.terms(), "delegate": self.delegate, "reference": self.reference}


class Stored(NamedTuple):
    """`key` finds its delegate, and is None once it has lapsed."""

    person: Subject
    delegation: Delegation
    key: bytes | None


def keys(tx: Transaction, lookup: bytes, record: Subject | None = None) -> list[bytes]:
    """What the rows of one delegate may be under, the best first."""
    record = record or subjects.find(tx, lookup)
    names = [record.pseudonym, record.lookup.hex(), lookup.hex()] if record else [lookup.hex()]
    return [tx.vault.organization_key.mac("delegate", name) for name in names]


def insert(tx: Transaction, person: Subject, delegation: Delegation, lookup: bytes) -> None:
    tied = _tied(tx, delegation.id, lookup, subjects.find(tx, lookup))
    tx.connection.execute(delegations.insert(), {"id": delegation.id, **tied, **_sealed(person, delegation)})


def over(tx: Transaction, person: Subject) -> list[Stored]:
    """All that are stored about this person, oldest first."""
    rows = tx.connection.execute(sa.select(delegations).where(delegations.c.pseudonym == person.pseudonym)).all()
    return sorted((_open(tx, row, person) for row in rows), key=_age)


def live(tx: Transaction, person: Subject) -> list[Stored]:
    return [one for one in over(tx, person) if one.key and one.delegation.holds_at(tx.now)]


def held(tx: Transaction, lookup: bytes) -> list[Stored]:
    """Those in force under which this delegate acts, oldest first."""
    return sorted((one for one in _held(tx, lookup) if one.delegation.holds_at(tx.now)), key=_age)


def given_to(tx: Transaction, record: Subject, name: str) -> list[str]:
    """The ids of those that this record holds, and that were given to it under this name."""
    ids = [one.delegation.id for one in _held(tx, record.lookup)]
    rows = tx.connection.execute(sa.select(delegations).where(delegations.c.id.in_(ids))).all()
    people = ((row, subjects.by_pseudonym(tx, row.pseudonym)) for row in rows)
    return [row.id for row, person in people if person and _as_given(row, person).delegate == name]


def is_stored(tx: Transaction, delegation: str) -> bool:
    return tx.connection.scalar(sa.select(delegations.c.delegate).where(delegations.c.id == delegation)) is not None


def lapse(tx: Transaction, which: sa.ColumnElement[bool]) -> Collection[str]:
    """Cut these loose from their delegates, and return the ids of those that were not already. It needs no lock."""
    update = delegations.update().where(which, delegations.c.delegate.is_not(None))
    return tx.connection.scalars(update.values(delegate=None, tie=None).returning(delegations.c.id)).all()


def follow(tx: Transaction, old: Collection[bytes], record: Subject) -> None:
    """What is held under these `keys` is from now on held by this record, whatever it is called."""
    for row in tx.connection.execute(sa.select(delegations).where(delegations.c.delegate.in_(old))).all():
        with suppress(*subjects.DAMAGE):  # a forged tie must not come out as a good one
            _pseudonym(tx, row)
            same = delegations.update().where(delegations.c.id == row.id, delegations.c.delegate == row.delegate)
            tx.connection.execute(same.values(_tied(tx, row.id, record.lookup, record)))


def move(tx: Transaction, old: Subject, new: Subject) -> None:
    """To a new master key, or to another record."""
    for row in tx.connection.execute(sa.select(delegations).where(delegations.c.pseudonym == old.pseudonym)).all():
        update = delegations.update().where(delegations.c.id == row.id)
        tx.connection.execute(update.values(_sealed(new, _as_given(row, old))))


def _held(tx: Transaction, lookup: bytes) -> Iterator[Stored]:
    with suppress(*subjects.DAMAGE):  # what is damaged gives no power
        theirs = sa.select(delegations).where(delegations.c.delegate.in_(keys(tx, lookup)))
        for row in tx.connection.execute(theirs).all():
            with suppress(*subjects.DAMAGE):
                if person := subjects.by_pseudonym(tx, row.pseudonym):
                    yield _open(tx, row, person)


def _sealed(person: Subject, delegation: Delegation) -> dict[str, object]:
    sealed = person.master.seal(msgspec.json.encode(delegation), "delegation", delegation.id)
    return {"pseudonym": person.pseudonym, "sealed": sealed}


def _tied(tx: Transaction, delegation: str, lookup: bytes, record: Subject | None) -> dict[str, bytes]:
    """Not under the person's key, since it changes with the delegate's record, while the person is not locked."""
    key, pseudonym = keys(tx, lookup, record)[0], record.pseudonym if record else ""
    tie = tx.vault.organization_key.seal(pseudonym.encode(), "delegate", delegation, key.hex())
    return {"delegate": key, "tie": tie}


def _pseudonym(tx: Transaction, row: sa.Row[Any]) -> str:
    return tx.vault.organization_key.unseal(row.tie or b"", "delegate", row.id, row.delegate.hex()).decode()


def _as_given(row: sa.Row[Any], person: Subject) -> Delegation:
    return msgspec.json.decode(person.master.unseal(row.sealed, "delegation", row.id), type=Delegation)


def _open(tx: Transaction, row: sa.Row[Any], person: Subject) -> Stored:
    delegation = _as_given(row, person)
    if row.delegate is not None and (pseudonym := _pseudonym(tx, row)) and (record := subjects.intact(tx, pseudonym)):
        delegation = msgspec.structs.replace(delegation, delegate=record.profile.identifier)
    return Stored(person, delegation, row.delegate)


def _age(one: Stored) -> tuple[int, str]:
    return one.delegation.given_at, one.delegation.id
