"""A person's account: their password, and whether they may sign in at all. Each of their identifiers can have one.

A service or a member of staff has one too, from when they are first disabled.
"""

from contextlib import suppress
from typing import Any, NotRequired, TypedDict

import msgspec
import sqlalchemy as sa

from pep.base.errors import Conflict
from pep.database.prepared import Prepared
from pep.database.sign_in_tables import accounts
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_BY_BEARER = sa.select(accounts).where(accounts.c.bearer == sa.bindparam("bearer"))
_LOOK_UP = Prepared(_BY_BEARER)


class AccountJson(TypedDict):
    subject: str
    has_password: bool
    disabled: bool
    staff: NotRequired[bool]


class Standing(msgspec.Struct, frozen=True):
    basis: str
    """Of the tickets that their access tokens and certificates get."""
    disabled_at: int


class Account(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    """2 once it is disabled for the person alone."""
    identifier: str
    password_hash: str | None = None
    disabled: bool = False
    staff: Standing | msgspec.UnsetType = msgspec.UNSET

    def to_json(self) -> AccountJson:
        told = AccountJson(subject=self.identifier, has_password=self.password_hash is not None, disabled=self.disabled)
        return {**told, "staff": True} if self.staff else told


def find(tx: Transaction, bearer: bytes, *, lock: bool = False) -> Account | None:
    """Lock it after the subject, and before their links, sessions and tokens."""
    row = tx.connection.execute(_BY_BEARER.with_for_update() if lock else _BY_BEARER, {"bearer": bearer}).first()
    return None if row is None else _open(tx.vault, row)


def look_up(vault: Vault, bearer: bytes) -> Account | None:
    """As `find`, outside any transaction."""
    row = vault.database.look_up(_LOOK_UP, bearer=bearer)
    return None if row is None else _open(vault, row)


def bearers(vault: Vault, subject: Subject | None, identifier: str) -> dict[bytes, str]:
    """This identifier and then the others of its subject, by look-up."""
    names = (subjects.normalize(identifier), *(subject.profile.identifiers if subject else ()))
    return {subjects.lookup(vault, name): name for name in names}


def with_password(tx: Transaction, identifier: str) -> tuple[bytes, Account | None]:
    """This identifier's, unless it has no password and another of the person's has one."""
    bearer, subject = subjects.lookup(tx.vault, identifier), None
    with suppress(*subjects.DAMAGE):
        subject = subjects.find(tx, bearer)
    for theirs in bearers(tx.vault, subject, identifier):
        if (account := find(tx, theirs)) and account.password_hash:
            return theirs, account
    return bearer, find(tx, bearer)


def require_enabled(tx: Transaction, bearer: bytes) -> Account | None:
    """For whoever issues a credential, and may know who exists."""
    account = find(tx, bearer, lock=True)
    if account and account.disabled:
        raise Conflict("this person's sign-in is disabled; `sayso user enable` allows it again")
    return account


def save(tx: Transaction, bearer: bytes, account: Account) -> None:
    sealed = {"sealed": tx.vault.organization_key.seal(msgspec.json.encode(account), "account", bearer.hex())}
    upsert = tx.vault.database.upsert(accounts).on_conflict_do_update(index_elements=["bearer"], set_=sealed)
    tx.connection.execute(upsert, {"bearer": bearer, **sealed})


def every(vault: Vault) -> list[Account]:
    with vault.database.read() as connection:
        found = [_open(vault, row) for row in connection.execute(sa.select(accounts))]
    return sorted(found, key=lambda account: account.identifier)


def _open(vault: Vault, row: sa.Row[Any]) -> Account:
    return msgspec.json.decode(vault.organization_key.unseal(row.sealed, "account", row.bearer.hex()), type=Account)
