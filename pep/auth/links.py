"""One-time links: to choose a password, or to be signed in without one. Only a hash of the secret is stored."""

import secrets
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.auth import accounts, expiry, mailed, names, sessions, tokens
from pep.base import wire
from pep.base.caller import Address, Caller
from pep.base.errors import Conflict, InvalidInput, NotFound, Unauthenticated
from pep.database.sign_in_tables import links
from pep.people import subjects
from pep.vault import Transaction, Vault

Kind = Literal["invitation", "reset", "link"]

DEFAULT_URL = "http://127.0.0.1:8470"
DEFAULT_SECONDS: dict[Kind, int] = {"invitation": 7 * 86400, "reset": 3600, "link": 900}
MAX_SECONDS = 30 * 86400

_PAGES: dict[Kind, str] = {"invitation": "invitation", "reset": "invitation", "link": "enter"}
_SPENT = "this link is wrong, used or expired; ask the organization for a new one"


class LinkJson(TypedDict):
    kind: Kind
    expires_at: wire.Time


class Terms(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    kind: Kind
    identifier: str
    expires_at: int
    sent_to: str | None = None
    """The revision of the address to which it was sent. It ends with that."""

    def to_json(self) -> LinkJson:
        return {"kind": self.kind, "expires_at": wire.timestamp(self.expires_at)}


@dataclass(frozen=True, slots=True, repr=False)
class Link:
    secret: str
    path: str
    url: str
    expires_at: int


def public_url(vault: Vault) -> str:
    return (vault.settings.public_url or DEFAULT_URL).rstrip("/")


def lifetime(kind: Kind, seconds: int | None) -> int:
    seconds = DEFAULT_SECONDS[kind] if seconds is None else seconds
    if not 0 < seconds <= MAX_SECONDS:
        raise InvalidInput("a link lasts between one second and 30 days")
    return seconds


def issue(
    vault: Vault,
    by: Caller,
    kind: Kind,
    identifier: str,
    *,
    seconds: int | None = None,
    replace: bool = True,
    by_mail: bool = False,
) -> Link:
    """Make a link, which cannot be had again. Unless told not to, it replaces the person's earlier ones."""
    seconds = lifetime(kind, seconds)
    identifier = subjects.normalize(identifier)
    bearer, secret = subjects.lookup(vault, identifier), secrets.token_urlsafe(32)
    digest = tokens.digest(secret)
    with vault.write() as tx:
        subject = subjects.find(tx, bearer, lock=True)
        account = accounts.require_enabled(tx, bearer)
        if kind != "link":
            _check_account(vault, kind, identifier, accounts.with_password(tx, identifier)[1])
            accounts.save(tx, bearer, account or accounts.Account(identifier=identifier))
        sent_to = mailed.revision(tx, subject) if by_mail else None
        if by_mail and (subject is None or sent_to is None or mailed.is_doubted(tx, subject)):
            raise Conflict(mailed.DOUBTED)
        terms = Terms(kind=kind, identifier=identifier, expires_at=int(tx.now) + seconds, sent_to=sent_to)
        sealed = _seal(vault, terms, digest, bearer)
        expiry.clear(tx, links)
        for theirs in accounts.bearers(vault, subject, identifier) if replace else ():
            cancel(tx, theirs)
        row = {"hash": digest, "bearer": bearer, "expires_at": terms.expires_at, "sealed": sealed}
        tx.connection.execute(links.insert(), row)
        log.record(tx, "link-issued", by, {"link": terms.to_json()}, subject)
    path = f"/portal/{_PAGES[kind]}/{secret}"
    return Link(secret, path, public_url(vault) + path, terms.expires_at)


def peek(vault: Vault, secret: str, *kinds: Kind) -> Terms:
    """What a link of one of these kinds is for, without using it up: mail scanners open links too."""
    with vault.read() as tx:
        row = tx.connection.execute(sa.select(links).where(links.c.hash == tokens.digest(secret))).first()
        if row is None or (terms := _open(vault, row)).kind not in kinds or not is_good(tx, terms):
            raise Unauthenticated(_SPENT)
    return terms


def is_good(tx: Transaction, terms: Terms) -> bool:
    person = subjects.find(tx, subjects.lookup(tx.vault, terms.identifier)) if terms.sent_to else None
    return tx.now < terms.expires_at and terms.sent_to == mailed.revision(tx, person)


def enter(vault: Vault, secret: str, ip: Address | None = None) -> sessions.SignedIn:
    """Sign in by a link of the kind `link`."""
    terms = peek(vault, secret, "link")
    with vault.write() as tx:
        use_up(tx, secret, terms)
        return sessions.start(tx, terms.identifier, "link", int(tx.now), ip)


def use_up(tx: Transaction, secret: str, terms: Terms) -> None:
    """Of two who use one link at once, one is refused."""
    bearer = subjects.lookup(tx.vault, terms.identifier)
    subjects.find(tx, bearer, lock=True)
    accounts.find(tx, bearer, lock=True)
    unused = links.delete().where(links.c.hash == tokens.digest(secret), links.c.bearer == bearer)
    if not tx.connection.execute(unused).rowcount:
        raise Unauthenticated(_SPENT)


def cancel(tx: Transaction, bearer: bytes) -> int:
    return tx.connection.execute(links.delete().where(links.c.bearer == bearer)).rowcount


def of(tx: Transaction, bearer: bytes) -> list[Terms]:
    return [_open(tx.vault, row) for row in tx.connection.execute(sa.select(links).where(links.c.bearer == bearer))]


def move(tx: Transaction, old: bytes, identifier: str) -> None:
    bearer = subjects.lookup(tx.vault, identifier)
    for row in tx.connection.execute(sa.select(links).where(links.c.bearer == old)).all():
        sealed = _seal(tx.vault, msgspec.structs.replace(_open(tx.vault, row), identifier=identifier), row.hash, bearer)
        tx.connection.execute(links.update().where(links.c.hash == row.hash).values(bearer=bearer, sealed=sealed))


def _check_account(vault: Vault, kind: Kind, identifier: str, account: accounts.Account | None) -> None:
    if not vault.settings.sign_in.local_accounts:
        raise InvalidInput("passwords are switched off, by `local_accounts` in [sign_in]")
    names.require_local(vault, identifier)
    has_password = account is not None and account.password_hash is not None
    if kind == "invitation" and has_password:
        raise Conflict("this person has a password already; `sayso user reset` lets them choose another")
    if kind == "reset" and not has_password:
        raise NotFound("this person has no password to reset; `sayso user invite` lets them choose one")


def _seal(vault: Vault, terms: Terms, digest: bytes, bearer: bytes) -> bytes:
    return vault.organization_key.seal(msgspec.json.encode(terms), "link", digest.hex(), bearer.hex())


def _open(vault: Vault, row: sa.Row[Any]) -> Terms:
    text = vault.organization_key.unseal(row.sealed, "link", row.hash.hex(), row.bearer.hex())
    return msgspec.json.decode(text, type=Terms)
