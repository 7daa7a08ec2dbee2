"""A subject's view of their own record."""

from dataclasses import asdict, replace
from typing import Any

from pep import wire
from pep.audit import reading
from pep.auth import credentials
from pep.auth.caller import Caller
from pep.consent import cards, exporting
from pep.records import facts, policies, release, subjects
from pep.records.access import Access
from pep.vault import Vault


def read(vault: Vault, caller: Caller) -> tuple[release.Release, dict[str, Any]]:
    """Every value that the catalog's `owner` and their own Bits let them read."""
    with vault.read() as tx:
        everything = tuple(tx.policies.catalog.attributes)
    return release.read(vault, caller, Access(attributes=everything).request(caller))


def export(vault: Vault, caller: Caller) -> dict[str, Any]:
    """All that is held on the caller. `withheld` names what their own Bits keep them from reading."""
    with vault.read() as tx:
        held = subjects.all_cards(tx, subjects.own(tx, caller))
        described = cards.describe(tx, held)
    default, *further = (_contents(vault, replace(caller, lookup=card.lookup)) for card in held)
    with vault.read() as tx:
        subject = subjects.own(tx, caller).person
        exported = {
            "version": 1,
            "exported_at": wire.timestamp(tx.now),
            "subject": subject.profile.identifier,
            **default,
            "facts": facts.to_json(subject.profile.facts),
            "cards": [asdict(card) | contents for card, contents in zip(described, [{}, *further], strict=True)],
            **exporting.export(tx, subjects.all_cards(tx, subject)),
            "history": reading.history(tx, subject),
        }
    return exported | credentials.export(vault, subject)


def _contents(vault: Vault, caller: Caller) -> dict[str, Any]:
    granted, values = read(vault, caller)
    with vault.read() as tx:
        card = subjects.own(tx, caller)
        saved = list(policies.versions(tx, card))
    return {
        "pseudonym": card.pseudonym,
        "attributes": values,
        "withheld": list(granted.ruling.decision.denied),
        "policies": [{"version": v.number, "saved_at": wire.timestamp(v.saved_at), "xml": v.text} for v in saved],
    }
