"""The rules that consents write into a policy. Its owner can save any text, and they must stay no more than a yes."""

from functools import reduce
from typing import ClassVar

from pdp.xpacml.negotiation import forget
from pdp.xpacml.negotiation.remembering import give_way
from pep.consent import papers
from pep.consent.papers import Paper
from pep.records import subjects
from pep.records.subjects import Subject
from pep.vault import Transaction


class _Consent(Paper, frozen=True, kw_only=True):
    """As much of one as is needed here, below the code that saves policies."""

    kind: ClassVar[str] = "consent"

    withdrawn_at: int | None = None


def rule_id(consent_id: str) -> str:
    return f"consent-{consent_id}"


def kept_in_bounds(tx: Transaction, card: Subject, text: str) -> str:
    """A valid policy, as it is to be saved for this card.

    A consent that is withdrawn, or was given on another card, loses its rules. The others' give way to every Deny.
    """
    given = {rule_id(one.id): (on, one) for on, one in papers.of(tx, _Consent, subjects.all_cards(tx, card))}
    if not given:
        return text
    written = {rule.id for rule in tx.policies.compile_subject(text, "policy").policy.rules} & given.keys()
    standing = {name for name, (on, one) in given.items() if on.pseudonym == card.pseudonym and not one.withdrawn_at}
    return give_way(tx.policies, reduce(forget, written - standing, text), written & standing)


def without_any(tx: Transaction, text: str) -> str:
    """A valid policy, less all that consents have written into it."""
    ids = {rule.id for rule in tx.policies.compile_subject(text, "policy").policy.rules}
    return reduce(forget, (name for name in ids if name.startswith(rule_id(""))), text)
