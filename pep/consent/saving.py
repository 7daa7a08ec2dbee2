"""A person saves their policy. They can send any text, and what consents wrote in it must stay no more than a yes."""

from collections.abc import Callable, Collection
from functools import reduce

from pdp.xpacml.editing import Draft
from pdp.xpacml.negotiation import forget
from pdp.xpacml.negotiation.remembering import give_way
from pep.audit import log
from pep.base.caller import Caller
from pep.base.errors import LostUpdate
from pep.consent import papers
from pep.consent.consents import Consent
from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import policies, revocations, rules
from pep.vault import Transaction, Vault


def save(
    vault: Vault, caller: Caller, document: bytes | str, if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    """Put a new version in force, and cut off the tickets of the old one."""
    with vault.read() as tx:  # a large policy is read before any lock is taken
        text = policies.accept(tx, document)
    with vault.write("shared") as tx:
        subject = subjects.own(tx, caller, lock=True)
        if if_match is not None and str(subject.policy_version) not in if_match:
            raise LostUpdate("If-Match is not the ETag of the policy as it is now; read it again")
        text = policies.accept(tx, kept_in_bounds(tx, subject, text))
        subject, entry = policies.put_in_force(tx, caller, subject, text)
        log.append(tx, [entry])
    return subject.policy_version, revocations.deliver(vault)


def edit(
    vault: Vault, caller: Caller, change: Callable[[Draft], None], if_match: Collection[str] | None = None
) -> tuple[int, revocations.Outcome]:
    """Save a changed copy of the policy in force. If another save comes between, this raises LostUpdate."""
    version, text = policies.own(vault, caller)
    draft = Draft(text)
    change(draft)
    read = {str(version)}
    return save(vault, caller, draft.text(), read if if_match is None else read.intersection(if_match))


def kept_in_bounds(tx: Transaction, card: Subject, text: str) -> str:
    """A valid policy, as it is to be saved for this card.

    Only a consent that was given on this card, and stands, keeps its rules. They give way to every Deny.
    """
    if not (written := rules.written(tx, text)):
        return text
    standing = {rules.rule_id(one.id) for _, one in papers.of(tx, Consent, [card]) if not one.withdrawn_at}
    return give_way(tx.policies, reduce(forget, written - standing, text), written & standing)
