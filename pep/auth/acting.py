"""From a delegate's own sign-in to a Caller who acts for somebody else: check, record, admit."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from pep.audit import log, sharing
from pep.auth import delegating
from pep.base.caller import Caller, Power
from pep.base.errors import Forbidden
from pep.people import delegations, subjects
from pep.people.delegations import Stored
from pep.vault import Transaction, Vault

_NO_DELEGATE = "no delegation in force lets you act for such a person"


class NotDelegated(Forbidden):
    """The delegation does not reach this far."""


def for_person(vault: Vault, caller: Caller, identifier: str) -> list[Stored]:
    """The caller's delegations for this person. It refuses alike whether or not there is such a person."""
    held = delegating.held_by(vault, caller)
    with suppress(*subjects.DAMAGE), vault.read() as tx:
        person = subjects.find(tx, subjects.lookup(vault, identifier)) if held else None
        if person and (theirs := [one for one in held if one.person.pseudonym == person.pseudonym]):
            return theirs
    raise Forbidden(_NO_DELEGATE)


def admit(vault: Vault, caller: Caller, held: Sequence[Stored], needs: Collection[Power], route: str) -> Caller:
    """The entry is durable before anything is shown or changed. `route` is a pattern, and never a path."""
    enough = next((one for one in held if set(needs) <= set(one.delegation.may)), None)
    if enough is None:
        raise NotDelegated(f"this needs a delegation to {' and '.join(f'`{power}`' for power in needs)}")
    delegation = enough.delegation
    ends = min(filter(None, (caller.expires_at, delegation.until)), default=None)
    confirm = partial(_confirm, delegation.id)

    def act(tx: Transaction) -> tuple[Caller, log.Entry]:
        person = subjects.by_pseudonym(tx, enough.person.pseudonym, lock=True)
        confirm(tx)
        if person is None:
            raise Forbidden(_NO_DELEGATE)
        acting = caller.acting_for(person.lookup, person.profile.identifier, delegation.id)
        details = {"to": "decide" if "decide" in needs else "see", "route": route}
        return replace(acting, expires_at=ends, confirm=confirm), log.Entry("delegate-access", acting, details, person)

    return sharing.together(vault, act)


def _confirm(delegation: str, tx: Transaction) -> None:
    if not delegations.is_stored(tx, delegation):
        raise Forbidden(_NO_DELEGATE)
