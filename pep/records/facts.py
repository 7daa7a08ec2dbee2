"""What the organization asserts about a subject, for `While` conditions."""

from datetime import datetime

from pdp.accents import composed
from pep import wire
from pep.audit import log
from pep.auth.caller import Caller
from pep.errors import InvalidInput
from pep.records import revocations, subjects
from pep.vault import Vault

_LAST_SECOND = 253_402_300_799  # of the year 9999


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


def to_json(facts: dict[str, int | None]) -> list[dict[str, str | None]]:
    return [{"fact": fact, "expires_at": wire.timestamp(end) if end else None} for fact, end in facts.items()]


def _change(
    vault: Vault, by: Caller, identifier: str, fact: str, *, holds: bool, expiry: int | None
) -> revocations.Outcome:
    fact = composed(fact)
    with vault.write() as tx:
        subject = subjects.require(tx, identifier, lock=True)
        facts = subject.profile.facts_at(tx.now)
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
        log.record(tx, "fact-asserted" if holds else "fact-retracted", by, to_json({fact: expiry})[0], subject)
    return revocations.deliver(vault)
