"""Bearer tokens: random, expiring, revocable, and stored only as a hash."""

import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NotRequired, TypedDict, cast

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.auth import accounts, names, users
from pep.base import wire
from pep.base.cache import Cache
from pep.base.caller import Address, Caller, Role
from pep.base.errors import InvalidInput, NotFound, Unauthenticated
from pep.database.engine import batches
from pep.database.prepared import Among, Prepared
from pep.database.tables import tokens
from pep.people import subjects
from pep.records import revocations
from pep.settings import Home
from pep.vault import Transaction, Vault
from pep.vault.memory import per_vault

MAX_SECONDS = 5 * 365 * 86400
PREFIX = "sayso_"  # so that secret scanners can tell a leaked token

_LISTED_SECONDS = 30 * 86400  # after its expiry, for whoever wonders why a token stopped working
_REFUSED = "the bearer token is unknown, expired or revoked"
_BY_HASH = Prepared(sa.select(tokens).where(tokens.c.hash == sa.bindparam("hash")))
_LIVE = Among(sa.select(sa.func.count().label("live")).where(tokens.c.revoked_at.is_(None)), tokens.c.hash)


class Powers(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a token stands for. It is sealed, so that writing to the database cannot make or widen one."""

    role: Role
    expires_at: int
    user: str | None = None
    groups: tuple[str, ...] = ()
    place: str | None = None
    identifier: str | None = None


class TokenJson(TypedDict):
    id: wire.Id
    role: Role
    expires_at: wire.Time
    user: NotRequired[str]
    groups: NotRequired[list[str]]
    place: NotRequired[str]
    revoked: bool


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    powers: Powers
    revoked: bool = False

    def to_json(self) -> TokenJson:
        expiry = wire.timestamp(self.powers.expires_at)
        powers = msgspec.to_builtins(msgspec.structs.replace(self.powers, identifier=None))
        return cast(TokenJson, {"id": self.id, **powers, "expires_at": expiry, "revoked": self.revoked})


def issue(
    vault: Vault,
    by: Caller,
    role: Role,
    name: str | None = None,
    *,
    seconds: int,
    groups: tuple[str, ...] = (),
    place: str | None = None,
) -> tuple[str, Token]:
    """Return the secret, which cannot be had again, and its record. `name` is the user, or the subject."""
    if not 0 < seconds <= MAX_SECONDS:
        raise InvalidInput("a token lasts between one second and five years")
    if role is Role.OPERATOR or (name is None and role not in (Role.ADMIN, Role.AUDITOR)):
        raise InvalidInput("a token is for an admin or auditor, or for a named service, gateway or subject")
    name = None if name is None else subjects.normalize(name)
    secret = PREFIX + secrets.token_urlsafe(32)
    hashed = digest(secret)
    personal = role is Role.SUBJECT
    if name and not personal:
        names.require_local(vault, name)
    bearer = subjects.lookup(vault, name) if name and personal else users.bearer(vault, name or "")
    with vault.write("shared") as tx:
        expires_at = int(tx.now) + seconds
        user, identifier = (None, name) if personal else (name, None)
        powers = Powers(role=role, expires_at=expires_at, user=user, groups=groups, place=place, identifier=identifier)
        token = Token(wire.random_id(), powers)
        subject = subjects.find(tx, bearer, lock=True)
        if personal:
            accounts.require_enabled(tx, bearer)
        elif name:
            users.require_enabled(tx, name)
        sealed = _seal(vault, token, hashed, bearer)
        tx.connection.execute(tokens.insert(), {"hash": hashed, "id": token.id, "bearer": bearer, "sealed": sealed})
        log.record(tx, "token-issued", by, {"token": token.to_json()}, subject)
    return secret, token


def authenticate(vault: Vault, secret: str, ip: Address | None = None) -> Caller:
    """The row is read each time, so a revocation binds at once; only its decryption is remembered."""
    row = vault.database.look_up(_BY_HASH, hash=digest(secret))
    if not _is_live(row):
        raise Unauthenticated(_REFUSED)
    known = _callers(vault)
    if (caller := known.get((row, ip))) is None:
        known.put((row, ip), caller := _caller(vault, row, ip), 1)
    return _unexpired(vault, caller)


def recall(vault: Vault, secret: str, ip: Address | None) -> Caller:
    """Like `authenticate`, but a known service's token is not read. Nothing may be done for it before `confirm`.

    A release has a transaction anyway, and to read the token apart from that adds about a fifth to its time.
    """
    known, hashed = _callers(vault), digest(secret)
    if remembered := known.get((hashed, ip)):
        return _unexpired(vault, remembered)
    caller = authenticate(vault, secret, ip)
    if caller.role is not Role.SUBJECT:  # a rename changes whose record theirs names
        confirm = partial(_confirm, hashed, ip)
        known.put((hashed, ip), replace(caller, confirm=confirm, confirm_ahead=((_confirm_all, hashed),)), 1)
    return caller


def _confirm_all(tx: Transaction, hashes: list[bytes]) -> tuple[()]:
    if _LIVE.has_all(tx.connection, set(hashes)):
        tx.confirmed.update(hashes)
    return ()


def _confirm(hashed: bytes, ip: Address | None, tx: Transaction) -> None:
    if hashed not in tx.confirmed and not _is_live(_BY_HASH.first(tx.connection, hash=hashed)):
        _callers(tx.vault).discard((hashed, ip))  # or it could go on spending its rate
        raise Unauthenticated(_REFUSED)
    tx.confirmed.add(hashed)


def _is_live(row: Any) -> bool:
    return row is not None and row.revoked_at is None


def _unexpired(vault: Vault, caller: Caller) -> Caller:
    if vault.clock() >= (caller.expires_at or 0):
        raise Unauthenticated(_REFUSED)
    return caller


@per_vault
def _callers(_: Home) -> Cache[Caller]:
    return Cache(10_000)


def _caller(vault: Vault, row: sa.Row[Any], ip: Address | None) -> Caller:
    token = _open(vault, row)
    powers = token.powers
    if powers.user and names.is_outside(vault, powers.user):
        raise Unauthenticated("the token's user has a prefix that has since been given to an issuer")
    return Caller(
        role=powers.role,
        user=powers.user,
        groups=powers.groups,
        place=powers.place,
        lookup=row.bearer if powers.role is Role.SUBJECT else None,
        identifier=powers.identifier,
        credential=token.id,
        expires_at=powers.expires_at,
        ip=ip,
    )


def revoke(vault: Vault, by: Caller, id_or_secret: str) -> revocations.Outcome:
    """End a token, and the live tickets that it got."""
    named = sa.or_(tokens.c.id == id_or_secret, tokens.c.hash == digest(id_or_secret))
    with vault.write() as tx:
        row = tx.connection.execute(sa.select(tokens).where(named)).first()
        if row is None:
            raise NotFound("there is no such token; `sayso token list` shows their ids")
        subject = subjects.find(tx, row.bearer, lock=True)
        live = tokens.update().where(named, tokens.c.revoked_at.is_(None))
        if tx.connection.execute(live.values(revoked_at=int(tx.now))).rowcount:
            revocations.queue(tx, row.id)
            log.record(tx, "token-revoked", by, {"token": {"id": row.id}}, subject)
    return revocations.deliver(vault)


def end(tx: Transaction, bearer: bytes, *, only: str | None = None) -> int:
    """Revoke a bearer's tokens, or `only` one, and queue the end of their tickets. Returns how many."""
    live = tokens.update().where(tokens.c.bearer == bearer, tokens.c.revoked_at.is_(None))
    if only is not None:
        live = live.where(tokens.c.id == only)
    ended = tx.connection.scalars(live.values(revoked_at=int(tx.now)).returning(tokens.c.id)).all()
    for basis in ended:
        revocations.queue(tx, basis)
    return len(ended)


def move(tx: Transaction, old: bytes, identifier: str) -> None:
    bearer = subjects.lookup(tx.vault, identifier)
    for row in tx.connection.execute(sa.select(tokens).where(tokens.c.bearer == old)).all():
        powers = msgspec.structs.replace(_open(tx.vault, row).powers, identifier=identifier)
        sealed = _seal(tx.vault, Token(row.id, powers), row.hash, bearer)
        tx.connection.execute(tokens.update().where(tokens.c.hash == row.hash).values(bearer=bearer, sealed=sealed))


def clear_expired(vault: Vault) -> None:
    before = vault.clock() - _LISTED_SECONDS
    for ids in batches([token.id for token in issued(vault) if token.powers.expires_at < before]):
        with vault.database.write() as connection:
            connection.execute(tokens.delete().where(tokens.c.id.in_(ids)))


def issued(vault: Vault) -> list[Token]:
    with vault.database.read() as connection:
        return _by_expiry(vault, connection.execute(sa.select(tokens)))


def of(tx: Transaction, bearer: bytes) -> list[Token]:
    return _by_expiry(tx.vault, tx.connection.execute(sa.select(tokens).where(tokens.c.bearer == bearer)))


def _by_expiry(vault: Vault, rows: Iterable[sa.Row[Any]]) -> list[Token]:
    return sorted((_open(vault, row) for row in rows), key=lambda token: token.powers.expires_at)


def _seal(vault: Vault, token: Token, hashed: bytes, bearer: bytes) -> bytes:
    return vault.organization_key.seal(msgspec.json.encode(token.powers), "token", token.id, hashed.hex(), bearer.hex())


def _open(vault: Vault, row: sa.Row[Any]) -> Token:
    text = vault.organization_key.unseal(row.sealed, "token", row.id, row.hash.hex(), row.bearer.hex())
    return Token(row.id, msgspec.json.decode(text, type=Powers), row.revoked_at is not None)


def digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()
