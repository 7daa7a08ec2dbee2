"""The rules that consents write into a policy."""

from functools import reduce

from pdp.xpacml.negotiation import forget
from pep.base import wire
from pep.vault import Transaction

_PREFIX = "consent-"


def rule_id(consent_id: str) -> str:
    return _PREFIX + consent_id


def is_rule_id(name: str) -> bool:
    return name.startswith(_PREFIX) and wire.is_id(name.removeprefix(_PREFIX))


def without_any(tx: Transaction, text: str) -> str:
    """A valid policy, less all that consents have written into it."""
    return reduce(forget, written(tx, text), text)


def written(tx: Transaction, text: str) -> set[str]:
    if _PREFIX not in text:
        return set()
    return {rule.id for rule in tx.policies.compile_subject(text, "policy").policy.rules if is_rule_id(rule.id)}
