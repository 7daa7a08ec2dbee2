"""A restore must not bring back an old password, a disabled account, a used link, or an ended session or token."""

from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
import sqlalchemy as sa

from pep.auth import accounts, credentials
from pep.auth.accounts import Account
from pep.base.errors import Corrupt
from pep.database import sign_in_tables
from pep.database.tables import tokens
from pep.lifecycle import carrying
from pep.lifecycle.carrying import Carried, Change
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction


@dataclass(frozen=True, slots=True)
class NotedAccount:
    """It is sealed under its person's key, unless they have none or it must stay disabled without their record."""

    fingerprint: bytes
    content: Account | bytes = field(compare=False)


def _accounts(tx: Transaction) -> dict[bytes, NotedAccount]:
    noted = {}
    for bearer in tx.connection.scalars(sa.select(sign_in_tables.accounts.c.bearer)).all():
        with suppress(Corrupt):  # a damaged one counts as removed
            if account := accounts.find(tx, bearer):
                person = None if account.disabled else _person(tx, bearer)
                fingerprint = tx.vault.organization_key.mac("account", msgspec.json.encode(account).hex())
                noted[bearer] = NotedAccount(
                    fingerprint, carrying.seal(person, account, "account") if person else account
                )
    return noted


def _set_account(change: Change, bearer: bytes, noted: NotedAccount | None) -> None:
    tx, table = change.tx, sign_in_tables.accounts
    if change.contested and (ours := accounts.find(tx, bearer)) and ours.disabled:
        return
    tx.connection.execute(table.delete().where(table.c.bearer == bearer))
    if noted and isinstance(noted.content, Account):
        accounts.save(tx, bearer, noted.content)
        if noted.content.staff and noted.content.disabled:  # this copy may have tokens that the other never knew
            credentials.end_staff(tx, bearer)
    elif noted and isinstance(noted.content, bytes) and (person := _person(tx, bearer)):
        with suppress(Corrupt):  # it is that of a later record under the same identifier
            accounts.save(tx, bearer, carrying.unseal(person, noted.content, "account", Account))


def _person(tx: Transaction, bearer: bytes) -> Subject | None:
    with suppress(*subjects.DAMAGE):
        return subjects.find(tx, bearer)
    return None


def _tokens(tx: Transaction) -> dict[str, int]:
    """When each was revoked, or 0."""
    return {row.id: row.revoked_at or 0 for row in tx.connection.execute(sa.select(tokens.c.id, tokens.c.revoked_at))}


def _end_token(change: Change, token: str, revoked_at: int | None) -> None:
    if revoked_at is None:
        change.tx.connection.execute(tokens.delete().where(tokens.c.id == token))
    elif revoked_at:
        change.tx.connection.execute(tokens.update().where(tokens.c.id == token).values(revoked_at=revoked_at))


def _deleted_from(name: str, table: sa.Table) -> Carried[bytes, bool]:
    def note(tx: Transaction) -> dict[bytes, bool]:
        return dict.fromkeys(tx.connection.scalars(sa.select(table.c.hash)), True)

    def apply(change: Change, hashed: bytes, there: bool | None) -> None:
        if not there:
            change.tx.connection.execute(table.delete().where(table.c.hash == hashed))

    return Carried(name, dict[bytes, bool], note, apply)


CARRIED = (
    Carried("accounts", dict[bytes, NotedAccount], _accounts, _set_account),
    Carried("tokens", dict[str, int], _tokens, _end_token),
    _deleted_from("links", sign_in_tables.links),
    _deleted_from("sessions", sign_in_tables.sessions),
)
