"""Find a subject's row, and open what it holds.

A further card is a row too, but its facts and its history are the person's, and so is its lock.
"""

import logging
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import msgspec
import sqlalchemy as sa

from pdp.accents import composed
from pep.base.cache import Recent
from pep.base.caller import Caller
from pep.base.errors import Corrupt, Forbidden, InvalidInput, NotFound, SetupError
from pep.database.alias_tables import aliases
from pep.database.engine import batches
from pep.database.prepared import Among, Prepared
from pep.database.tables import master_keys, subjects
from pep.keys.master import MasterKey
from pep.people.holds import Retention
from pep.people.others import Others
from pep.people.yeses import Held
from pep.protocol.sealing import KEY_BYTES
from pep.settings import Home
from pep.vault import Transaction, Vault
from pep.vault.memory import per_vault

MAX_IDENTIFIER = 256
DEFAULT_CARD = "default"
DAMAGE = (Corrupt, SetupError)
"""What opening a damaged row raises: the second, if the damage is to the id of its root key."""

_REMEMBERED, _REMEMBERED_BYTES, _REMEMBERED_SECONDS = 20_000, 600, 60

_log = logging.getLogger("sayso.records")
_ROWS = sa.select(subjects, master_keys.c.wrapped).join_from(
    subjects, master_keys, subjects.c.slot == master_keys.c.slot
)
_IS_PERSON = subjects.c.card_of.is_(None)
_WITH_LOOKUP = _ROWS.where(subjects.c.lookup == sa.bindparam("key"))
_WITH_PSEUDONYM = _ROWS.where(subjects.c.pseudonym == sa.bindparam("key"))
_BY_LOOKUP, _BY_PSEUDONYM = Prepared(_WITH_LOOKUP), Prepared(_WITH_PSEUDONYM)
_LOCK_BY_LOOKUP = Prepared(_WITH_LOOKUP.where(_IS_PERSON).with_for_update())
_LOCK_BY_PSEUDONYM = Prepared(_WITH_PSEUDONYM.where(_IS_PERSON).with_for_update())
_ALIAS = Prepared(sa.select(aliases.c.pseudonym).where(aliases.c.lookup == sa.bindparam("key")))
_PEOPLE = Among(_ROWS.where(_IS_PERSON), subjects.c.lookup)
_LOCK_OR_SKIP = Among(_ROWS.where(_IS_PERSON).with_for_update(skip_locked=True), subjects.c.lookup)
_ALIASES = Among(sa.select(aliases.c.pseudonym), aliases.c.lookup)
_CARDS = _ROWS.where(subjects.c.card_of == sa.bindparam("key")).order_by(subjects.c.slot)


class Profile(msgspec.Struct, frozen=True, omit_defaults=True):
    identifier: str
    """Of a further card, its id."""
    facts: dict[str, int | None] = {}
    """Each with its expiry."""
    former_history_keys: tuple[bytes, ...] = ()
    """One for each earlier master key. Audit entries are hashed as they were sealed, so are never re-encrypted."""
    yeses: tuple[Held, ...] = ()
    label: str | None = None
    """What the person calls this card."""
    retention: Retention | None = None
    others: Others | None = None
    language: str | None = None
    """The one in which they are written to."""

    @property
    def identifiers(self) -> tuple[str, ...]:
        """All that lead to this record, its own first."""
        return self.identifier, *(self.others.aliases if self.others else ())

    def facts_at(self, now: float) -> dict[str, int | None]:
        return {fact: expiry for fact, expiry in self.facts.items() if expiry is None or now < expiry}


_PROFILE = msgspec.json.Decoder(Profile)


@dataclass(frozen=True, slots=True)
class Subject:
    master: MasterKey
    profile: Profile
    lookup: bytes
    slot: int
    generation: int
    basis: str
    policy_version: int
    card_of: "Subject | None" = None
    named: str | None = None
    """The name that a requester asked for, if they have had several."""

    def called(self, name: str) -> "Subject":
        return replace(self, named=name) if self.profile.others else self

    @property
    def person(self) -> "Subject":
        """The main record, which is the default card."""
        return self.card_of or self

    @property
    def card(self) -> str:
        return self.profile.identifier if self.card_of else DEFAULT_CARD

    @property
    def pseudonym(self) -> str:
        return self.master.pseudonym

    def row(self) -> dict[str, Any]:
        """As `tables.subjects` holds them."""
        columns = {name: getattr(self, name) for name in ("lookup", "slot", "generation", "basis", "policy_version")}
        card_of = self.card_of.pseudonym if self.card_of else None
        sealed = self.master.seal(msgspec.json.encode(self.profile), *_place(self.lookup, card_of, self.generation))
        return {"pseudonym": self.pseudonym, "sealed": sealed, "card_of": card_of, **columns}

    def history_keys(self) -> list[bytes]:
        """By generation of the master key."""
        return [*self.profile.former_history_keys, self.master.history_key()]

    def histories(self) -> dict[str, Sequence[bytes]]:
        """The history keys of this record, and of each that was merged into it, by pseudonym."""
        merged = self.profile.others.merged if self.profile.others else ()
        return {one.pseudonym: one.history_keys for one in merged} | {self.pseudonym: self.history_keys()}


def normalize(identifier: str) -> str:
    """One spelling for each identifier, so that an accent typed two ways is one subject."""
    if not 0 < len(identifier) <= MAX_IDENTIFIER or identifier != identifier.strip():
        raise InvalidInput(f"an identifier has 1 to {MAX_IDENTIFIER} characters, with no white space at either end")
    if not identifier.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in identifier):
        raise InvalidInput("an identifier cannot hold a control character")
    return composed(identifier)


def checked(field: str, identifier: str) -> str:
    """Normalized. An error names the field."""
    try:
        return normalize(identifier)
    except InvalidInput as mistake:
        raise InvalidInput(f"`{field}`: {mistake}") from None


def lookup(vault: Vault, identifier: str) -> bytes:
    return vault.organization_key.mac("subject", normalize(identifier))


def find(tx: Transaction, key: bytes, *, lock: bool = False) -> Subject | None:
    """`key` is the `lookup` of any of their identifiers. Whatever changes them or releases a key holds this lock."""
    if subject := _open(tx, (_LOCK_BY_LOOKUP if lock else _BY_LOOKUP).first(tx.connection, key=key)):
        return subject
    alias = _ALIAS.first(tx.connection, key=key)
    if alias and (subject := by_pseudonym(tx, alias.pseudonym, lock=lock)):
        # The row is not sealed, so it is believed only if the profile has that identifier.
        return subject if any(lookup(tx.vault, one) == key for one in subject.profile.identifiers) else None
    return None


def by_pseudonym(tx: Transaction, pseudonym: str, *, lock: bool = False) -> Subject | None:
    found = _open(tx, (_LOCK_BY_PSEUDONYM if lock else _BY_PSEUDONYM).first(tx.connection, key=pseudonym))
    return found or (_lock_card(tx, _BY_PSEUDONYM, pseudonym) if lock else None)


def intact(tx: Transaction, pseudonym: str) -> Subject | None:
    """As `by_pseudonym`, for work that passes over a damaged record, which releases nothing."""
    try:
        return by_pseudonym(tx, pseudonym)
    except DAMAGE:
        return None


def all_cards(tx: Transaction, subject: Subject) -> list[Subject]:
    """The person's main record, then their further cards, oldest first."""
    person = subject.person
    rows = tx.connection.execute(_CARDS, {"key": person.pseudonym}).all()
    return [person, *filter(None, (_open(tx, row, person) for row in rows))]


def read_ahead(tx: Transaction, identifiers: Iterable[str]) -> list[str]:
    """Lock and open these people in one go, for `by_identifier`. Returns those whom somebody else has locked."""
    named = {}
    for identifier in identifiers:
        with suppress(InvalidInput):
            named[lookup(tx.vault, identifier)] = identifier
    rows = _LOCK_OR_SKIP.all(tx.connection, list(named))
    with suppress(*DAMAGE):  # each request then meets its own fault
        tx.ahead.update((named[one.lookup], one) for one in _open_often(tx, rows))
    missed = [] if tx.vault.database.file else list(named.keys() - {row.lookup for row in rows})
    return [named[row.lookup] for row in _PEOPLE.all(tx.connection, missed)]


def by_identifier(tx: Transaction, identifier: str, *, lock: bool = False) -> Subject | None:
    return tx.ahead.pop(identifier, None) or find(tx, lookup(tx.vault, identifier), lock=lock)


def find_all(tx: Transaction, keys: Sequence[bytes]) -> Iterator[Subject]:
    """Once for each of their identifiers that has one of these look-ups."""
    for some in batches(keys, 256):
        rows = _PEOPLE.all(tx.connection, some)
        try:
            found = _open_often(tx, rows)
        except DAMAGE:
            found = list(_undamaged(tx, rows))
        yield from found
        if len(rows) < len(some) and (linked := [row.pseudonym for row in _ALIASES.all(tx.connection, some)]):
            for one in where(tx, subjects.c.pseudonym.in_(linked), len(linked)):
                yield from (one.called(name) for name in one.profile.identifiers[1:] if lookup(tx.vault, name) in some)


def where(tx: Transaction, condition: sa.ColumnElement[bool], limit: int) -> Iterator[Subject]:
    """People, and never their further cards, by pseudonym. Each is decrypted only when it is reached."""
    rows = tx.connection.execute(_ROWS.where(condition, _IS_PERSON).order_by(subjects.c.pseudonym).limit(limit)).all()
    return _undamaged(tx, rows)


def _undamaged(tx: Transaction, rows: Iterable[Any]) -> Iterator[Subject]:
    for row in rows:
        try:
            subject = _open(tx, row)
        except DAMAGE as error:  # it counts as a no, and must not fail everybody else's answer
            _log.error("the record %s cannot be opened: %s", row.pseudonym, error)
            continue
        if subject:
            yield subject


def unopened(tx: Transaction, identifier: str) -> list[Subject]:
    """A damaged record's cards and then itself, locked, with blank keys: enough to erase them, and for nothing else."""
    key = lookup(tx.vault, identifier)
    if alias := _ALIAS.first(tx.connection, key=key):
        row = _LOCK_BY_PSEUDONYM.first(tx.connection, key=alias.pseudonym)
    else:
        row = _LOCK_BY_LOOKUP.first(tx.connection, key=key)
    return _blank(tx, row, Profile(normalize(identifier)))


def unopened_by_pseudonym(tx: Transaction, pseudonym: str) -> list[Subject]:
    """As `unopened`, for a person or a further card."""
    return _blank(tx, _BY_PSEUDONYM.first(tx.connection, key=pseudonym), Profile(""))


def _blank(tx: Transaction, row: Any, profile: Profile) -> list[Subject]:
    def blank(row: Any, person: Subject | None) -> Subject:
        master = MasterKey(row.pseudonym, bytes(KEY_BYTES))
        return Subject(master, profile, row.lookup, row.slot, 0, row.basis, 0, person)

    if row is None:
        return []
    person = blank(_BY_PSEUDONYM.first(tx.connection, key=row.card_of or row.pseudonym) or row, None)
    further = [blank(card, person) for card in tx.connection.execute(_CARDS, {"key": row.pseudonym})]
    return [*further, blank(row, person if row.card_of else None)]


def require(tx: Transaction, identifier: str, *, lock: bool = False) -> Subject:
    """For admins and operators, who may know who exists."""
    subject = find(tx, lookup(tx.vault, identifier), lock=lock)
    if subject is None:
        raise NotFound("there is no such subject")
    return subject


def own(tx: Transaction, caller: Caller, *, lock: bool = False) -> Subject:
    if caller.lookup is None:
        raise Forbidden("only a subject has a record of their own")
    subject = find(tx, caller.lookup, lock=lock) or (_lock_card(tx, _BY_LOOKUP, caller.lookup) if lock else None)
    if subject is None:
        raise NotFound("no record is held on you")
    return subject


def update(tx: Transaction, subject: Subject, **columns: object) -> None:
    tx.ahead.clear()
    tx.connection.execute(subjects.update().where(subjects.c.pseudonym == subject.pseudonym).values(**columns))


def amend(tx: Transaction, subject: Subject, **fields: object) -> Subject:
    """Change the profile of a subject who is locked."""
    amended = replace(subject, profile=msgspec.structs.replace(subject.profile, **fields))
    update(tx, subject, sealed=amended.row()["sealed"])
    return amended


def new_slot(tx: Transaction, master: MasterKey) -> int:
    insert = master_keys.insert().values(wrapped=master.wrap(tx.vault.root, tx.state.root_key))
    slot: int = tx.connection.execute(insert.returning(master_keys.c.slot)).scalar_one()
    return slot


def reseal(tx: Transaction, old: Subject, new: Subject) -> None:
    update(tx, old, sealed=new.row()["sealed"], generation=new.generation)
    _overwrite_key(tx, old, new.master.wrap(tx.vault.root, tx.state.root_key))


def delete(tx: Transaction, subject: Subject) -> None:
    _overwrite_key(tx, subject, bytes(len(subject.master.wrap(tx.vault.root, tx.state.root_key))))
    tx.connection.execute(subjects.delete().where(subjects.c.pseudonym == subject.pseudonym))


def _overwrite_key(tx: Transaction, subject: Subject, wrapped: bytes) -> None:
    tx.connection.execute(master_keys.update().where(master_keys.c.slot == subject.slot).values(wrapped=wrapped))


def _place(key: bytes, card_of: str | None, generation: int) -> tuple[str, ...]:
    """So that whoever can write to the database cannot make this record somebody else's."""
    return "profile", key.hex(), card_of or "", str(generation)


def _lock_card(tx: Transaction, query: Prepared, key: str | bytes) -> Subject | None:
    row = query.first(tx.connection, key=key)
    person = by_pseudonym(tx, row.card_of, lock=True) if row and row.card_of else None
    # Read again, since it may have changed while the lock was waited for.
    return person and _open(tx, query.first(tx.connection, key=key), person)


def _open(tx: Transaction, row: Any, person: Subject | None = None) -> Subject | None:
    if row is None:
        return None
    if row.card_of and not (person := person or by_pseudonym(tx, row.card_of)):
        return None
    return _open_people(tx, [row], person)[0]


@per_vault
def _recent(_: Home) -> Recent[Subject]:
    return Recent(_REMEMBERED, _REMEMBERED_SECONDS)


def _open_often(tx: Transaction, rows: Sequence[Any]) -> list[Subject]:
    """For decisions. A row that has just been read need not be decrypted again, if no byte of it has changed."""
    recent = _recent(tx.vault)
    known = recent.get(rows)
    if not (new := [row for row, one in zip(rows, known, strict=True) if one is None]):
        return cast(list[Subject], known)
    opened = dict(zip(new, _open_people(tx, new), strict=True))
    recent.put((row, one) for row, one in opened.items() if len(row.sealed) <= _REMEMBERED_BYTES)
    return [one or opened[row] for row, one in zip(rows, known, strict=True)]


def _open_people(tx: Transaction, rows: Sequence[Any], person: Subject | None = None) -> list[Subject]:
    """Step by step and not row by row, which keeps each step's code in the processor's cache."""
    root = tx.vault.root
    masters = [MasterKey.unwrap(root, row.pseudonym, row.wrapped) for row in rows]
    texts = [
        master.unseal(row.sealed, *_place(row.lookup, row.card_of, row.generation))
        for master, row in zip(masters, rows, strict=True)
    ]
    return [
        Subject(master, profile, row.lookup, row.slot, row.generation, row.basis, row.policy_version, person)
        for master, profile, row in zip(masters, map(_PROFILE.decode, texts), rows, strict=True)
    ]
