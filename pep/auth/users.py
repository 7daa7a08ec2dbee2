"""Whether a service or a member of staff may come in at all, whichever credential they bring.

Their account and credentials are filed as a person's are, but under a hash that no person's identifier gives.
"""

from dataclasses import replace

import msgspec

from pep.auth import accounts, names
from pep.auth.accounts import Account, Standing
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Conflict, Unauthenticated
from pep.people import subjects
from pep.records import revocations
from pep.vault import Transaction, Vault

DISABLED = "this user is disabled; ask the organization"


def bearer(vault: Vault, user: str) -> bytes:
    return vault.organization_key.mac("user", user)


def known_as(tx: Transaction, user: str) -> tuple[str, ...]:
    """Policies take a credential under any of these for the one user."""
    return tx.policies.catalog.names("user", user)


def admit(vault: Vault, caller: Caller, issued_at: float | None = None) -> Caller:
    """For a credential that was not issued here, and so cannot be revoked here. Its tickets get the user's basis."""
    user = caller.user or ""
    account = accounts.look_up(vault, bearer(vault, user))
    standing = _standing(vault, user, account)
    if _shuts_out(account or accounts.look_up(vault, subjects.lookup(vault, user))):
        raise Unauthenticated(DISABLED)
    if issued_at is not None and issued_at < standing.disabled_at:
        raise Unauthenticated("the token was ended when its user was disabled; get a new one")
    return replace(caller, bases=(standing.basis,))


def is_disabled(tx: Transaction, user: str) -> bool:
    """Whoever gives a credential holds the state `shared`, as there may be no account to lock."""
    account = accounts.find(tx, bearer(tx.vault, user))
    if account is None and names.is_outside(tx.vault, user):
        account = accounts.find(tx, subjects.lookup(tx.vault, user))
    return _shuts_out(account)


def require_enabled(tx: Transaction, user: str) -> None:
    if is_disabled(tx, user):
        raise Conflict("this user is disabled; `sayso user enable` allows them again")


def disable(tx: Transaction, user: str) -> None:
    """Queue the end of the tickets that `admit` led to. The state must be held `exclusive`."""
    filed = bearer(tx.vault, user)
    revocations.queue(tx, _standing(tx.vault, user, accounts.find(tx, filed, lock=True)).basis)
    accounts.save(tx, filed, Account(identifier=user, disabled=True, staff=Standing(wire.random_id(), int(tx.now))))


def enable(tx: Transaction, user: str) -> bool:
    """False if they were never disabled."""
    filed = bearer(tx.vault, user)
    if account := accounts.find(tx, filed, lock=True):
        accounts.save(tx, filed, msgspec.structs.replace(account, disabled=False))
    return account is not None


def _shuts_out(account: Account | None) -> bool:
    """A person's account counts if it was disabled when a name had only that one, as that was meant for staff too."""
    return account is not None and account.disabled and bool(account.staff or account.version == 1)


def _standing(vault: Vault, user: str, account: Account | None) -> Standing:
    if account and account.staff:
        return account.staff
    return Standing(vault.organization_key.mac("user's basis", user)[:16].hex(), 0)
