"""Links and sessions of admins, auditors and registrars.

They lie in the tables of people's, and so are swept, backed up and ended alike. But their secrets are hashed and
their rows sealed in a way of their own, so that neither kind is ever found as the other.
"""

import secrets
from dataclasses import replace
from functools import partial
from typing import Any

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.auth import expiry, links, names, tokens, users
from pep.auth.sessions import SignedIn
from pep.base import wire
from pep.base.caller import STAFF, Address, Caller, Role
from pep.base.errors import InvalidInput, Unauthenticated
from pep.database import sign_in_tables as tables
from pep.people import subjects
from pep.vault import Transaction, Vault

PREFIX = tokens.PREFIX + "staff_"

_SPENT = "this link is wrong, used or expired; ask for a new one"


class Terms(msgspec.Struct, frozen=True, kw_only=True):
    """Of a link, or of a session."""

    version: int = 1
    id: str
    user: str
    roles: tuple[Role, ...]
    expires_at: int
    sign_out_url: str | None = None

    def caller(self, ip: Address | None) -> Caller:
        return Caller(
            role=self.roles[0],
            held=self.roles,
            user=self.user,
            credential=self.id,
            expires_at=self.expires_at,
            sign_out_url=self.sign_out_url,
            ip=ip,
        )

    def to_json(self) -> dict[str, Any]:
        return {"id": self.id, "user": self.user, "roles": self.roles, "expires_at": wire.timestamp(self.expires_at)}


def issue_link(vault: Vault, by: Caller, role: Role, user: str, *, seconds: int | None = None) -> links.Link:
    """Make a link to the console, which cannot be had again. It replaces the user's earlier ones."""
    seconds = links.lifetime("link", seconds)
    if role not in STAFF:
        raise InvalidInput("a link to the console is for an admin, an auditor or a registrar")
    user = subjects.normalize(user)
    names.require_local(vault, user)
    secret = secrets.token_urlsafe(32)
    with vault.write("shared") as tx:
        users.require_enabled(tx, user)
        terms = Terms(id=wire.random_id(), user=user, roles=(role,), expires_at=int(tx.now) + seconds)
        links.cancel(tx, users.bearer(vault, user))
        _add(tx, tables.links, secret, terms)
        log.record(tx, "link-issued", by, {"link": terms.to_json()})
    path = f"/console/enter/{secret}"
    return links.Link(secret, path, links.public_url(vault) + path, terms.expires_at)


def peek(vault: Vault, secret: str) -> Terms:
    """What a link is for, without using it up."""
    return _find(vault, tables.links, secret, _SPENT)


def enter(vault: Vault, secret: str, ip: Address | None = None) -> SignedIn:
    """Sign in by a link. Of two who use one at once, one is refused."""
    terms = peek(vault, secret)
    with vault.write("shared") as tx:
        unused = tables.links.delete().where(tables.links.c.hash == _digest(vault, secret))
        if not tx.connection.execute(unused).rowcount:
            raise Unauthenticated(_SPENT)
        return start(tx, terms.user, terms.roles, "link", ip)


def start(
    tx: Transaction,
    user: str,
    roles: tuple[Role, ...],
    method: str,
    ip: Address | None,
    sign_out_url: str | None = None,
) -> SignedIn:
    """For someone who has proved who they are. It needs the state `shared`, and comes last in its transaction."""
    if users.is_disabled(tx, user):
        raise Unauthenticated(users.DISABLED)
    expires_at = int(tx.now) + tx.vault.settings.sign_in.session_seconds
    terms = Terms(id=wire.random_id(), user=user, roles=roles, expires_at=expires_at, sign_out_url=sign_out_url)
    secret, caller = PREFIX + secrets.token_urlsafe(32), terms.caller(ip)
    _add(tx, tables.sessions, secret, terms)
    log.record(tx, "signed-in", caller, {"session": terms.to_json() | {"method": method}})
    return SignedIn(secret, caller)


def authenticate(vault: Vault, secret: str, ip: Address | None = None) -> Caller:
    caller = _find(vault, tables.sessions, secret, "the session has ended; sign in again").caller(ip)
    return replace(caller, sign_in_again=partial(authenticate, vault, secret, ip))


def sign_out(vault: Vault, caller: Caller) -> None:
    """End the session that they came with. Staff get no tickets, so the store need not know."""
    sessions = tables.sessions
    theirs = sa.select(sessions).where(sessions.c.bearer == users.bearer(vault, caller.user or ""))
    with vault.write() as tx:
        for row in tx.connection.execute(theirs.with_for_update()).all():
            if _open(vault, sessions, row).id == caller.credential:
                tx.connection.execute(sessions.delete().where(sessions.c.hash == row.hash))
                log.record(tx, "signed-out", caller, {})


def end(vault: Vault, by: Caller, user: str) -> int:
    """End a user's links and sessions, and return how many. They may sign in again."""
    user = subjects.normalize(user)
    with vault.write("exclusive") as tx:
        if ended := drop(tx, users.bearer(vault, user)):
            log.record(tx, "signed-out", by, {"user": user})
    return ended


def drop(tx: Transaction, bearer: bytes) -> int:
    both = (tables.links, tables.sessions)
    return sum(tx.connection.execute(table.delete().where(table.c.bearer == bearer)).rowcount for table in both)


def _add(tx: Transaction, table: sa.Table, secret: str, terms: Terms) -> None:
    digest, bearer = _digest(tx.vault, secret), users.bearer(tx.vault, terms.user)
    sealed = tx.vault.organization_key.seal(msgspec.json.encode(terms), "staff", table.name, digest.hex(), bearer.hex())
    expiry.clear(tx, table)
    row = {"hash": digest, "bearer": bearer, "expires_at": terms.expires_at, "sealed": sealed}
    tx.connection.execute(table.insert(), row)


def _find(vault: Vault, table: sa.Table, secret: str, refusal: str) -> Terms:
    with vault.database.read() as connection:
        row = connection.execute(sa.select(table).where(table.c.hash == _digest(vault, secret))).first()
    if row is None or vault.clock() >= (terms := _open(vault, table, row)).expires_at:
        raise Unauthenticated(refusal)
    return terms


def _open(vault: Vault, table: sa.Table, row: sa.Row[Any]) -> Terms:
    text = vault.organization_key.unseal(row.sealed, "staff", table.name, row.hash.hex(), row.bearer.hex())
    return msgspec.json.decode(text, type=Terms)


def _digest(vault: Vault, secret: str) -> bytes:
    return vault.organization_key.mac("staff secret", tokens.digest(secret).hex())
