"""Take in new subjects, with their values and their policies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, Forbidden, InvalidInput, SaysoError, Unavailable
from pep.database import alias_tables, tables
from pep.database.prepared import Prepared
from pep.keys.master import MasterKey
from pep.people import identifiers, subjects, tombstones
from pep.people.subjects import Profile, Subject
from pep.records import items, pointers, policies, rules, spelling, values
from pep.records.pointers import Draft
from pep.vault import Transaction, Vault

DEFAULT_PRESET = "default"

_ATTEMPTS = 3
_SHARED_DIGITS = 4
_ADMIT = Prepared(tables.subjects.insert())
_NEW_SLOTS = tables.master_keys.insert().returning(tables.master_keys.c.slot, tables.master_keys.c.wrapped)


class Registered(NamedTuple):
    """The attributes stored, and whether the identifier was that of somebody who was erased."""

    written: list[str]
    readmitted: bool


class ErasedEarlier(Conflict):
    """The identifier has a tombstone."""


class _Overtaken(Exception):
    """One of the newcomers was erased, or their identifier given to somebody, while the rest were being stored."""


Outcome = Registered | SaysoError


@dataclass(frozen=True, slots=True)
class Newcomer:
    identifier: str = field(repr=False)
    attributes: Mapping[str, Any] = field(repr=False)


class Wishes(Protocol):
    """What newcomers have said already. It is stored in the transaction that registers them."""

    def policy(self, tx: Transaction, identifier: str, pseudonym: str, text: str | None) -> str | None:
        """Their first policy, given the one that they would have had. Raises InvalidInput."""

    def sign(self, tx: Transaction, identifiers: Sequence[str]) -> None:
        """The slow part of storing them, which needs no lock."""

    def store(self, tx: Transaction, admitted: Sequence[Subject]) -> list[log.Entry]: ...


@dataclass(slots=True)
class _Record:
    profile: Profile
    lookup: bytes
    master: MasterKey
    encoded: dict[str, bytes]
    listed: list[Draft]
    policy: str | None
    readmitted: bool = False

    @property
    def outcome(self) -> Registered:
        lists = dict.fromkeys(new.pointer.attribute for new in self.listed)
        return Registered([*self.encoded, *lists], self.readmitted)


def register(
    vault: Vault, by: Caller, identifier: str, attributes: Mapping[str, Any], policy: str | None = None
) -> list[str]:
    """Return the attributes stored. To name one person is to mean them, even if the identifier was in use before."""
    (outcome,) = register_all(vault, by, [Newcomer(identifier, attributes)], policy, readmit=True, reissue=True)
    if isinstance(outcome, SaysoError):
        raise outcome
    return outcome.written


def enrol(vault: Vault, caller: Caller, attributes: Mapping[str, Any], policy: str | None = None) -> list[str]:
    """A signed-in person registers themselves, with those values that are theirs to set."""
    if not vault.settings.people.self_enrolment or caller.identifier is None:
        raise Forbidden("this organization registers people itself")
    with vault.read() as tx:
        for name in attributes:
            if values.writable(tx.policies.catalog, name).owner != "modify":
                raise InvalidInput(f"only the organization sets `{name}`; leave it out")
    return register(vault, caller, caller.identifier, attributes, policy)


def register_all(
    vault: Vault,
    by: Caller,
    newcomers: Sequence[Newcomer],
    policy: str | None = None,
    *,
    dry_run: bool = False,
    readmit: bool = False,
    reissue: bool = False,
    wishes: Wishes | None = None,
) -> list[Outcome]:
    """Those who can be registered are, in one transaction.

    With no `policy` they get the organization's default, if it has one; if not, nobody can read anything of theirs,
    short of an Override. Only with `reissue` is anybody given the identifier that a renamed person had.
    """
    for _ in range(_ATTEMPTS):
        with vault.read() as tx:
            default = tx.policies.presets.get(DEFAULT_PRESET)
            text = default if policy is None else rules.without_any(tx, policies.accept(tx, policy))
            planned = _plan(tx, newcomers, text, readmit, reissue)
            if wishes:
                planned = [_with_wishes(tx, one, wishes) if isinstance(one, _Record) else one for one in planned]
            planned_under = tx.state.publication
            records = [] if dry_run else [record for record in planned if isinstance(record, _Record)]
            records.sort(key=lambda record: record.master.pseudonym)  # the order of most indexes
            drafts = pointers.draft_all(tx, [(one.master, *value) for one in records for value in one.encoded.items()])
            drafts += [new for record in records for new in record.listed]
            if wishes:
                wishes.sign(tx, [record.profile.identifier for record in records])
        if not records or _store(vault, by, records, drafts, wishes, planned_under, reissue):
            return [record.outcome if isinstance(record, _Record) else record for record in planned]
    raise Unavailable("the catalog kept changing during the registration; nothing was changed")


def _plan(
    tx: Transaction, newcomers: Sequence[Newcomer], text: str | None, readmit: bool, reissue: bool
) -> list[_Record | SaysoError]:
    # Those who come together share the start of their pseudonyms, so that they are written to a few pages of each
    # index and not to one each. The store sees that they came together anyway.
    start = wire.random_id()[:_SHARED_DIGITS]
    planned: list[_Record | SaysoError] = [_check(tx, newcomer, text, start) for newcomer in newcomers]
    lookups = [record.lookup for record in planned if isinstance(record, _Record)]
    taken = identifiers.among(tx, tables.subjects, lookups) | _also_taken(tx, lookups, reissue)
    erased = tombstones.among(tx, lookups)
    for place, record in enumerate(planned):
        if isinstance(record, _Record):
            if record.lookup in taken:
                planned[place] = Conflict("a subject with this identifier exists already")
            elif record.lookup in erased:
                planned[place] = (
                    replace(record, readmitted=True) if readmit else ErasedEarlier("this person was erased")
                )
            taken.add(record.lookup)
    return planned


def _with_wishes(tx: Transaction, record: _Record, wishes: Wishes) -> _Record | InvalidInput:
    try:
        text = wishes.policy(tx, record.profile.identifier, record.master.pseudonym, record.policy)
    except InvalidInput as error:
        return error
    record.policy = text
    return record


def _also_taken(tx: Transaction, lookups: Sequence[bytes], reissue: bool) -> set[bytes]:
    linked = identifiers.among(tx, alias_tables.aliases, lookups)
    return linked if reissue else linked | identifiers.among(tx, alias_tables.former, lookups)


def _check(tx: Transaction, newcomer: Newcomer, policy: str | None, start: str) -> _Record | InvalidInput:
    catalog, master = tx.policies.catalog, MasterKey.generate(start + wire.random_id()[len(start) :])
    try:
        identifier = identifiers.checked(newcomer.identifier)
        singles, lists = items.apart(catalog, newcomer.attributes)
        encoded = values.encode(catalog, spelling.checked(tx.policies, values.accept(catalog, singles)))
        listed = items.first(tx, master, lists) if lists else []
    except InvalidInput as error:
        return error
    return _Record(Profile(identifier), subjects.lookup(tx.vault, identifier), master, encoded, listed, policy)


def _store(
    vault: Vault,
    by: Caller,
    records: list[_Record],
    drafts: list[Draft],
    wishes: Wishes | None,
    planned_under: int,
    reissue: bool,
) -> bool:
    """False if the catalog changed meanwhile, or somebody else took one of the identifiers."""
    with vault.write() as tx:
        pointers.reserve(tx, drafts)
    pointers.put(vault, drafts)
    try:
        with vault.write("shared") as tx:
            if tx.state.publication != planned_under:
                return False
            admitted = _insert(tx, records)
            readmitted = {record.lookup for record in records if record.readmitted}
            lookups = [record.lookup for record in records]
            if tombstones.among(tx, lookups) - readmitted or _also_taken(tx, lookups, reissue):
                raise _Overtaken
            tombstones.remove(tx, readmitted)
            pairs = list(zip(records, admitted, strict=True))
            policies.insert_each(tx, [(person, one.policy) for one, person in pairs if one.policy is not None], 1)
            pointers.switch(tx, drafts)
            entries = [_entry(by, *pair, planned_under) for pair in pairs]
            log.append(tx, entries + (wishes.store(tx, admitted) if wishes else []))
    except _Overtaken:
        return False
    except vault.database.conflicts:
        return False
    return True


def _entry(by: Caller, record: _Record, person: Subject, publication: int) -> log.Entry:
    versions = {"organization": publication, "subject": person.policy_version}
    details = {"written": record.outcome.written, "policies": versions}
    return log.Entry("register", by, details | ({"readmitted": True} if record.readmitted else {}), person)


def _insert(tx: Transaction, records: list[_Record]) -> list[Subject]:
    keys = [record.master.wrap(tx.vault.root, tx.state.root_key) for record in records]
    slots = {row.wrapped: row.slot for row in tx.connection.execute(_NEW_SLOTS, [{"wrapped": key} for key in keys])}
    admitted = [
        Subject(one.master, one.profile, one.lookup, slots[key], 0, wire.random_id(), int(one.policy is not None))
        for one, key in zip(records, keys, strict=True)
    ]
    _ADMIT.each(tx.connection, [subject.row() for subject in admitted])
    return admitted
