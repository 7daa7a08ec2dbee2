"""Which people permit this? Each one considered is audited, and one who says no looks like one who does not exist.

No key leaves here, so the people are read without a lock, and only the log's entries are written under one.
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import sqlalchemy as sa

from pdp.accents import composed
from pdp.xpacml import Request
from pep.access import identities
from pep.access.ruling import is_obliged, judge
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Corrupt, Forbidden, InvalidInput
from pep.database import tables
from pep.people import handles, remains, subjects
from pep.people.subjects import Subject
from pep.records import keeping, terms
from pep.vault import Transaction, Vault

MAX_SUBJECTS = 10_000

_AT_A_TIME, _RECORDED_AT_A_TIME = 128, 1000
_T = TypeVar("_T")


class _Sieve:
    def __init__(self, tx: Transaction, caller: Caller, request: Request, event: str) -> None:
        self._tx, self._caller, self._event = tx, caller, event
        self.request = identities.settle(tx, caller, replace(request, subject="", bulk=True))
        # On nobody: it checks the request, and records the call even if it touches no one.
        on_nobody = judge(tx, caller, self.request, None)
        self.call = on_nobody.entry(event, denied={}, attributes=tuple(on_nobody.decision.denied))
        self.entries: list[log.Entry] = []
        self._details: dict[Hashable, Mapping[str, Any]] = {}
        self.impostor = "identity" in on_nobody.decision.denied.values()

    def passes(self, subject: Subject, handle: str | None = None) -> bool:
        request = replace(self.request, subject=handle) if handle else self.request
        ruling = judge(self._tx, self._caller, request, subject.called(subject.named or subject.profile.identifier))
        decision = ruling.decision
        passes = not (decision.denied or decision.ask)
        if handle or subject.card_of or decision.consents or ruling.subject is None:
            self.entries.append(ruling.entry(self._event, listed=passes))
            return passes
        # Thousands of people have a handful of outcomes, and those who have the same share its details.
        outcome = (subject.policy_version, tuple(decision.ask), *decision.denied.items())
        if (details := self._details.get(outcome)) is None:
            details = self._details[outcome] = ruling.entry(self._event, listed=passes).details
        self.entries.append(log.Entry(self._event, self._caller, details, ruling.subject))
        return passes


def among(vault: Vault, caller: Caller, request: Request, identifiers: Sequence[str]) -> list[str]:
    """Those of `identifiers`, or handles, who permit all of the request, in the same order and spelling."""
    lookups = {identifier: subjects.lookup(vault, identifier) for identifier in _giving_way(vault, identifiers, 2000)}
    with vault.read() as tx:
        sieve = _Sieve(tx, caller, request, "filter")
        found = _giving_way(vault, subjects.find_all(tx, sorted(set(lookups.values()))), _AT_A_TIME)
        willing = {subjects.lookup(vault, one.named) if one.named else one.lookup for one in found if sieve.passes(one)}
        for name, key in lookups.items() if is_obliged(tx, sieve.request) else ():
            if key not in willing and any(map(sieve.passes, remains.under(tx, name))):
                willing.add(key)
        for handle in filter(handles.is_handle, lookups):
            if (card := handles.resolve(tx, request.requester.id or "", handle)) and sieve.passes(card, handle):
                willing.add(lookups[handle])
    _record(vault, sieve)
    return [identifier for identifier, key in lookups.items() if key in willing]


def page(vault: Vault, caller: Caller, request: Request, limit: int, after: str | None) -> tuple[list[str], str | None]:
    """Up to `limit` of everyone who permits it, and the `after` of the next page, if there may be one."""
    people = tables.subjects.c
    start = _open_cursor(vault, after) if after else ""
    with vault.read() as tx:
        sieve = _Sieve(tx, caller, request, "filter")
        listed_to = (tx.policies.catalog.current("group", name) for name in vault.settings.people.listed_to)
        if sieve.impostor or _groups(tx, sieve.request).isdisjoint(listed_to):
            raise Forbidden("your groups may not go through everyone; name the `subjects`")
        found, last, everyone = [], None, subjects.where(tx, people.pseudonym > start, MAX_SUBJECTS)
        # A page ends at a fixed number of people too, so that a call's cost is bounded however few say yes.
        for seen, subject in enumerate(_giving_way(vault, everyone, _AT_A_TIME), 1):
            if sieve.passes(subject):
                found.append(subject.profile.identifier)
            if len(found) == limit or seen == MAX_SUBJECTS:
                last = subject.pseudonym
                break
    _record(vault, sieve)
    return found, last and wire.encode(vault.organization_key.seal(last.encode(), "cursor"))


def search(vault: Vault, caller: Caller, request: Request, value: Any) -> list[str]:
    """Those whose value of the request's one attribute is this, and who would let the caller read it."""
    with vault.read() as tx:
        sieve = _Sieve(tx, caller, request, "search")
        name = composed(request.attributes[0].strip())
        names = tx.policies.catalog.names("attribute", name)
        if not tx.policies.catalog.attributes[names[0]].searchable:
            raise InvalidInput(f"the catalog does not mark `{name}` as searchable")
        if not (wanted := terms.wanted(tx, names[0], value)):
            raise InvalidInput("`value` is a string or a number")
        holders = sa.select(tables.pointers.c.pseudonym).where(tables.pointers.c.term.in_(wanted))
        matches = subjects.where(tx, tables.subjects.c.pseudonym.in_(holders), MAX_SUBJECTS)
        current = (subject for subject in matches if names[0] in keeping.live(tx, subject))
        found = sorted({subject.profile.identifier for subject in current if sieve.passes(subject)})
    _record(vault, sieve)
    return found


def _record(vault: Vault, sieve: _Sieve) -> None:
    """In short transactions, as releases wait meanwhile. By pseudonym, so that each changes few pages of the index."""
    sieve.entries.sort(key=lambda entry: entry.subject.pseudonym if entry.subject else "")
    some, people = list[log.Entry](), 0
    for entry in log.rolled(sieve.call, sieve.entries):
        if people >= _RECORDED_AT_A_TIME:
            _append(vault, some)
            some, people = [], 0
        some.append(entry)
        if entry.roll:
            vault.batcher.give_way()
        people += len(entry.roll.pseudonyms) if entry.roll else 1
    _append(vault, some)


def _append(vault: Vault, entries: Sequence[log.Entry]) -> None:
    with vault.write() as tx:
        log.append(tx, entries)


def _giving_way(vault: Vault, items: Iterable[_T], at_a_time: int) -> Iterator[_T]:
    """So that single decisions are not held up. `at_a_time` of them should take a few milliseconds."""
    for number, item in enumerate(items, 1):
        yield item
        if number % at_a_time == 0:
            vault.batcher.give_way()


def _groups(tx: Transaction, request: Request) -> set[str]:
    """The groups that the requester acts in, and those that they are within."""
    requester, catalog = request.requester, tx.policies.catalog
    acting = tx.policies.identities.get(catalog.current("user", requester.act_as or requester.identity or ""))
    stated = acting.groups if acting else () if requester.identity else requester.groups
    waiting = [catalog.current("group", name) for name in stated]
    reached: set[str] = set()
    while fresh := {name for name in waiting if name in catalog.groups} - reached:
        reached |= fresh
        waiting = [upper for name in fresh for upper in catalog.groups[name].within]
    return reached


def _open_cursor(vault: Vault, cursor: str) -> str:
    try:
        return vault.organization_key.unseal(wire.decode(cursor), "cursor").decode()
    except (Corrupt, ValueError):
        raise InvalidInput("`after` is not the `next` of an earlier page") from None
