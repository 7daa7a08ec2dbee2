"""The language in which a person is written to."""

from pep.base.caller import Caller
from pep.people import subjects
from pep.vault import Vault


def chosen(vault: Vault, caller: Caller) -> str | None:
    if caller.lookup is None or caller.delegate:
        return None
    with vault.read() as tx:
        subject = subjects.find(tx, caller.lookup)
    return subject.person.profile.language if subject else None


def choose(vault: Vault, caller: Caller, tag: str) -> None:
    """Nothing is stored of somebody who has no record, and a delegate does not choose for the person."""
    if caller.lookup is None or caller.delegate:
        return
    with vault.write() as tx:
        if (person := subjects.find(tx, caller.lookup, lock=True)) and person.profile.language != tag:
            subjects.amend(tx, person, language=tag)
