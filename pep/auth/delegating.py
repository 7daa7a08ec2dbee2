"""Give, list and end delegations."""

from collections.abc import Collection, Sequence
from typing import Literal, get_args

import sqlalchemy as sa

from pep.audit import log
from pep.base import moments, wire
from pep.base.caller import Caller, Power
from pep.base.errors import Forbidden, InvalidInput, NotFound
from pep.database.delegation_tables import delegations as table
from pep.people import delegations, subjects
from pep.people.delegations import Delegation, Stored
from pep.records import revocations
from pep.vault import Transaction, Vault

Why = Literal["ended", "stepped-down", "replaced", "lapsed"]

_NO_SUCH = "there is no such delegation"


def give(
    vault: Vault,
    by: Caller,
    subject: str,
    delegate: str,
    may: Collection[Power],
    until: str | None = None,
    reference: str | None = None,
) -> str:
    """It takes the place of any that this delegate has for this person. Returns its id."""
    subject, delegate = subjects.checked("subject", subject), subjects.checked("delegate", delegate)
    lookup = subjects.lookup(vault, delegate)
    with vault.write() as tx:
        given = Delegation(
            id=wire.random_id(),
            delegate=delegate,
            may=tuple(power for power in get_args(Power) if power in may),
            given_at=int(tx.now),
            until=moments.until(until, tx.policies.catalog.timezone, tx.now),
            reference=reference,
        )
        person, theirs = subjects.require(tx, subject, lock=True), delegations.keys(tx, lookup)
        if delegations.keys(tx, person.lookup, person)[0] in theirs:
            raise InvalidInput("`delegate` is the person themselves; name whoever is to act for them")
        earlier = [one for one in delegations.over(tx, person) if one.key in theirs]
        entries = remove(tx, by, earlier, "replaced")
        delegations.insert(tx, person, given, lookup)
        log.append(tx, [*entries, log.Entry("delegation-given", by, {"delegation": given.to_json()}, person)])
    if earlier:
        revocations.deliver(vault)
    return given.id


def listed(vault: Vault, subject: str | None, delegate: str | None) -> list[Stored]:
    """For a registrar: those in force for a person, of a delegate, or both."""
    lookup = None if delegate is None else subjects.lookup(vault, subjects.checked("delegate", delegate))
    with vault.read() as tx:
        if subject is not None:
            found = delegations.live(tx, subjects.require(tx, subjects.checked("subject", subject)))
            return [one for one in found if lookup is None or one.key in delegations.keys(tx, lookup)]
        if lookup is None:
            raise InvalidInput("name a `subject`, a `delegate` or both")
        return delegations.held(tx, lookup)


def over_caller(vault: Vault, caller: Caller) -> list[Stored]:
    with vault.read() as tx:
        return delegations.live(tx, subjects.own(tx, caller).person)


def held_by(vault: Vault, caller: Caller) -> list[Stored]:
    """The caller need have no record."""
    if caller.lookup is None or caller.delegate:
        raise Forbidden("only a person who is signed in as themselves acts for another")
    with vault.read() as tx:
        return delegations.held(tx, caller.lookup)


def end(vault: Vault, by: Caller, delegation: str, subject: str | None = None) -> revocations.Outcome:
    """End one that is for this subject; with none, for the caller."""
    with vault.write() as tx:
        if subject is None:
            person = subjects.own(tx, by, lock=True)
        else:
            person = subjects.require(tx, subjects.checked("subject", subject), lock=True)
        _end_one(tx, by, delegations.over(tx, person), delegation, "ended")
    return revocations.deliver(vault)


def step_down(vault: Vault, caller: Caller, delegation: str) -> revocations.Outcome:
    held = next((one for one in held_by(vault, caller) if one.delegation.id == delegation), None)
    if held is None:
        raise NotFound(_NO_SUCH)
    with vault.write() as tx:
        person = subjects.by_pseudonym(tx, held.person.pseudonym, lock=True)
        by = caller.acting_for(held.person.lookup, held.person.profile.identifier, delegation)
        _end_one(tx, by, delegations.over(tx, person) if person else [], delegation, "stepped-down")
    return revocations.deliver(vault)


def lapse(tx: Transaction, which: sa.ColumnElement[bool]) -> None:
    """End these, and their tickets. The sweeper tells each person's history, unless `remove` does."""
    for basis in delegations.lapse(tx, which):
        revocations.queue(tx, basis)


def remove(tx: Transaction, by: Caller, ending: Sequence[Stored], why: Why) -> list[log.Entry]:
    """Their people are locked. Returns what is to be logged."""
    which = table.c.id.in_([one.delegation.id for one in ending])
    lapse(tx, which)
    tx.connection.execute(table.delete().where(which))
    return [
        log.Entry("delegation-ended", by, {"delegation": one.delegation.to_json(), "why": why}, one.person)
        for one in ending
    ]


def _end_one(tx: Transaction, by: Caller, among: Sequence[Stored], delegation: str, why: Why) -> None:
    if not (ending := [one for one in among if one.delegation.id == delegation]):
        raise NotFound(_NO_SUCH)
    log.append(tx, remove(tx, by, ending, why))
