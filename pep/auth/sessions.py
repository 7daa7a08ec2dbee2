"""What signing in yields: a short-lived bearer token for a subject, stored only as a hash."""

import secrets
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.auth import accounts, expiry, tokens
from pep.base import wire
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.database.sign_in_tables import sessions
from pep.people import subjects
from pep.records import revocations
from pep.vault import Transaction, Vault

PREFIX = tokens.PREFIX + "session_"

Method = Literal["password", "invitation", "reset", "link", "oidc"]

_BY_HASH = sa.select(sessions).where(sessions.c.hash == sa.bindparam("hash"))


class OpenSessionJson(TypedDict):
    id: wire.Id
    method: Method
    expires_at: wire.Time


class Session(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    id: str
    identifier: str
    method: Method
    signed_in_at: int | None
    expires_at: int
    sign_out_url: str | None = None

    def caller(self, bearer: bytes, ip: Address | None) -> Caller:
        return Caller(
            role=Role.SUBJECT,
            lookup=bearer,
            identifier=self.identifier,
            signed_in_at=self.signed_in_at,
            credential=self.id,
            expires_at=self.expires_at,
            sign_out_url=self.sign_out_url,
            ip=ip,
        )

    def to_json(self) -> OpenSessionJson:
        return {"id": self.id, "method": self.method, "expires_at": wire.timestamp(self.expires_at)}


@dataclass(frozen=True, slots=True)
class SignedIn:
    token: str = field(repr=False)
    caller: Caller


def start(
    tx: Transaction,
    identifier: str,
    method: Method,
    signed_in_at: int | None,
    ip: Address | None,
    sign_out_url: str | None = None,
) -> SignedIn:
    """For someone who has proved who they are. It writes to the audit log, so comes last in its transaction."""
    vault = tx.vault
    bearer = subjects.lookup(vault, identifier)
    subject = subjects.find(tx, bearer, lock=True)
    if (account := accounts.find(tx, bearer, lock=True)) and account.disabled:
        raise Unauthenticated("your sign-in is disabled; ask the organization")
    expires_at = int(tx.now) + vault.settings.sign_in.session_seconds
    session = Session(
        id=wire.random_id(),
        identifier=identifier,
        method=method,
        signed_in_at=signed_in_at,
        expires_at=expires_at,
        sign_out_url=sign_out_url,
    )
    secret = PREFIX + secrets.token_urlsafe(32)
    digest = tokens.digest(secret)
    sealed = _seal(vault, session, digest, bearer)
    expiry.clear(tx, sessions)
    row = {"hash": digest, "bearer": bearer, "expires_at": expires_at, "sealed": sealed}
    tx.connection.execute(sessions.insert(), row)
    caller = session.caller(bearer, ip)
    log.record(tx, "signed-in", caller, {"session": session.to_json()}, subject)
    return SignedIn(secret, caller)


def authenticate(vault: Vault, secret: str, ip: Address | None = None) -> Caller:
    with vault.database.read() as connection:
        row = connection.execute(_BY_HASH, {"hash": tokens.digest(secret)}).first()
    if row is None or vault.clock() >= (session := _open(vault, row)).expires_at:
        raise Unauthenticated("the session has ended; sign in again")
    return session.caller(row.bearer, ip)


def is_recent(vault: Vault, caller: Caller, seconds: int = 300) -> bool:
    """Whether the caller proved who they are within this time. A token from `sayso token` never did."""
    return caller.signed_in_at is not None and vault.clock() - caller.signed_in_at <= seconds


def sign_out(vault: Vault, caller: Caller) -> revocations.Outcome:
    """End the session or token that a subject came with, and the live tickets that it got."""
    if caller.lookup is None or caller.credential is None:
        raise Unauthenticated("only a subject signs out")
    with vault.write() as tx:
        subject = subjects.find(tx, caller.lookup, lock=True)
        if end(tx, caller.lookup, only=caller.credential) or tokens.end(tx, caller.lookup, only=caller.credential):
            log.record(tx, "signed-out", caller, {}, subject)
    return revocations.deliver(vault)


def end(tx: Transaction, bearer: bytes, *, only: str | None = None) -> int:
    """End a subject's sessions, or `only` one, and queue the end of their tickets. Returns how many."""
    rows = tx.connection.execute(sa.select(sessions).where(sessions.c.bearer == bearer).with_for_update()).all()
    ending = {row.hash: session.id for row in rows if only in (None, (session := _open(tx.vault, row)).id)}
    for digest, basis in ending.items():
        tx.connection.execute(sessions.delete().where(sessions.c.hash == digest))
        revocations.queue(tx, basis)
    return len(ending)


def of(tx: Transaction, bearer: bytes) -> list[Session]:
    query = sa.select(sessions).where(sessions.c.bearer == bearer).order_by(sessions.c.expires_at)
    return [_open(tx.vault, row) for row in tx.connection.execute(query)]


def move(tx: Transaction, old: bytes, identifier: str) -> None:
    bearer = subjects.lookup(tx.vault, identifier)
    for row in tx.connection.execute(sa.select(sessions).where(sessions.c.bearer == old)).all():
        sealed = _seal(tx.vault, msgspec.structs.replace(_open(tx.vault, row), identifier=identifier), row.hash, bearer)
        tx.connection.execute(sessions.update().where(sessions.c.hash == row.hash).values(bearer=bearer, sealed=sealed))


def _seal(vault: Vault, session: Session, digest: bytes, bearer: bytes) -> bytes:
    return vault.organization_key.seal(msgspec.json.encode(session), "session", digest.hex(), bearer.hex())


def _open(vault: Vault, row: sa.Row[Any]) -> Session:
    text = vault.organization_key.unseal(row.sealed, "session", row.hash.hex(), row.bearer.hex())
    return msgspec.json.decode(text, type=Session)
