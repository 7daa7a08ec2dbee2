"""What the organization asserts about a subject, for `While` conditions."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import TypedDict

from pdp.accents import composed
from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault

_LAST_SECOND = 253_402_300_799  # of the year 9999


class FactJson(TypedDict):
    fact: str
    expires_at: wire.Time | None


class Exported(TypedDict):
    facts: list[FactJson]


def assert_fact(
    vault: Vault, by: Caller, identifier: str, fact: str, expires_at: datetime | None = None
) -> revocations.Outcome:
    """Asserting a fact again replaces its expiry."""
    expiry = None if expires_at is None else min(int(expires_at.timestamp()), _LAST_SECOND)
    if expiry is not None and expiry <= vault.clock():
        raise InvalidInput("`expires_at` is in the past; to end a fact now, retract it")
    return _change(vault, by, identifier, fact, holds=True, expiry=expiry)


def retract_fact(vault: Vault, by: Caller, identifier: str, fact: str) -> revocations.Outcome:
    return _change(vault, by, identifier, fact, holds=False, expiry=None)


def holding(tx: Transaction, subject: Subject) -> dict[str, int | None]:
    """The facts that hold of the person now, each with its expiry."""
    return _by_current_name(tx, subject.person.profile.facts_at(tx.now).items())


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return {"facts": [_to_json(*fact) for fact in _by_current_name(tx, cards[0].profile.facts.items()).items()]}


def merge(tx: Transaction, source: Subject, into: Subject) -> None:
    subjects.amend(tx, into, facts=_by_current_name(tx, [*into.profile.facts.items(), *source.profile.facts.items()]))


def _by_current_name(tx: Transaction, facts: Iterable[tuple[str, int | None]]) -> dict[str, int | None]:
    """Of two that have become one, the one that lasts longer counts."""
    lasting = sorted(facts, key=lambda fact: fact[1] or _LAST_SECOND)
    return {tx.policies.catalog.current("fact", name): expiry for name, expiry in lasting}


def _to_json(fact: str, expiry: int | None) -> FactJson:
    return {"fact": fact, "expires_at": wire.timestamp(expiry) if expiry else None}


def _change(
    vault: Vault, by: Caller, identifier: str, fact: str, *, holds: bool, expiry: int | None
) -> revocations.Outcome:
    with vault.write() as tx:
        fact = tx.policies.catalog.current("fact", composed(fact))
        subject = subjects.require(tx, identifier, lock=True)
        facts = holding(tx, subject)
        declared = tx.policies.catalog.facts
        if fact not in declared and (holds or fact not in facts):
            raise InvalidInput(f"the catalog has no fact `{fact}`; it has {', '.join(declared) or 'none'}")
        if holds:
            facts[fact] = expiry
        else:
            facts.pop(fact, None)
        subjects.amend(tx, subject, facts=facts)
        for card in subjects.all_cards(tx, subject):
            revocations.cut_off(tx, card)  # a new fact can take away too, through a Deny
        log.record(tx, "fact-asserted" if holds else "fact-retracted", by, _to_json(fact, expiry), subject)
    return revocations.deliver(vault)
