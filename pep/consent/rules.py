"""The rules that consents write into a policy. Its owner can save any text, and they must stay no more than a yes."""

from functools import reduce
from typing import ClassVar

from pdp.xpacml.negotiation import forget
from pdp.xpacml.negotiation.remembering import give_way
from pep.consent import papers
from pep.consent.papers import Paper
from pep.records.subjects import Subject
from pep.vault import Transaction

_PREFIX = "consent-"


class _Consent(Paper, frozen=True, kw_only=True):
    """As much of one as is needed here, below the code that saves policies."""

    kind: ClassVar[str] = "consent"

    withdrawn_at: int | None = None


def rule_id(consent_id: str) -> str:
    return _PREFIX + consent_id


def is_rule_id(name: str) -> bool:
    return name.startswith(_PREFIX) and papers.is_id(name.removeprefix(_PREFIX))


def kept_in_bounds(tx: Transaction, card: Subject, text: str) -> str:
    """A valid policy, as it is to be saved for this card.

    Only a consent that was given on this card, and stands, keeps its rules. They give way to every Deny.
    """
    if not (written := _written(tx, text)):
        return text
    standing = {rule_id(one.id) for _, one in papers.of(tx, _Consent, [card]) if not one.withdrawn_at}
    return give_way(tx.policies, reduce(forget, written - standing, text), written & standing)


def without_any(tx: Transaction, text: str) -> str:
    """A valid policy, less all that consents have written into it."""
    return reduce(forget, _written(tx, text), text)


def _written(tx: Transaction, text: str) -> set[str]:
    if _PREFIX not in text:
        return set()
    return {rule.id for rule in tx.policies.compile_subject(text, "policy").policy.rules if is_rule_id(rule.id)}
