"""Sign in by password, and choose one. Neither an answer nor its timing says whether a name exists."""

import logging
import threading

import msgspec
from nacl.exceptions import InvalidkeyError
from nacl.pwhash import argon2id

from pdp import accents
from pep.audit import log
from pep.auth import accounts, links, names, sessions, throttle
from pep.auth.accounts import Account
from pep.auth.sessions import SignedIn
from pep.base.caller import Address, Caller
from pep.base.errors import Forbidden, InvalidInput, Unauthenticated
from pep.people import subjects
from pep.records import revocations
from pep.vault import Transaction, Vault

MAX_LENGTH = 256

_PASSES, _BYTES = argon2id.OPSLIMIT_INTERACTIVE, argon2id.MEMLIMIT_INTERACTIVE
# Checked where there is no hash to check: it costs the same, and no password gives it.
_DECOY = f"$argon2id$v=19$m={_BYTES // 1024},t={_PASSES},p=1${'A' * 22}${'A' * 43}"
_HASHING = threading.BoundedSemaphore(2)  # each takes 64 MiB
_FEWEST_DIFFERENT = 5
_WRONG = "the name or the password is wrong"

_log = logging.getLogger("sayso.sign_in")


def sign_in(vault: Vault, identifier: str, password: str, ip: Address | None = None) -> SignedIn:
    bearer, account = _verify(vault, identifier.strip(), password, ip)
    with vault.write() as tx:
        _hold(tx, bearer, account, ip)
        return sessions.start(tx, account.identifier, "password", int(tx.now), ip)


def redeem(vault: Vault, secret: str, password: str, ip: Address | None = None) -> SignedIn:
    """Choose a password by an invitation or reset link. A password that is refused leaves the link good."""
    _require_switched_on(vault)
    terms = links.peek(vault, secret, "invitation", "reset")
    names.require_local(vault, terms.identifier)
    hashed = _hash(vault, terms.identifier, password)
    bearer = subjects.lookup(vault, terms.identifier)
    with vault.write() as tx:
        links.use_up(tx, secret, terms)
        account = accounts.find(tx, bearer) or Account(identifier=terms.identifier)
        throttle.forgive(tx, bearer)
        _replace(tx, bearer, account, hashed)
        signed_in = sessions.start(tx, terms.identifier, terms.kind, int(tx.now), ip)
    revocations.deliver(vault)
    return signed_in


def change(vault: Vault, caller: Caller, current: str, new: str) -> revocations.Outcome:
    """Ends every session of the caller's, this one too."""
    if caller.identifier is None:
        raise Forbidden("only a subject has a password")
    _check_strength(vault, caller.identifier, new)
    try:
        bearer, account = _verify(vault, caller.identifier, current, caller.ip)
    except Unauthenticated:
        raise Forbidden("the current password is wrong") from None
    hashed = _hash(vault, caller.identifier, new)
    with vault.write() as tx:
        _hold(tx, bearer, account, caller.ip)
        _replace(tx, bearer, account, hashed)
        log.record(tx, "password-changed", caller, {}, subjects.find(tx, bearer))
    return revocations.deliver(vault)


def _verify(vault: Vault, identifier: str, password: str, ip: Address | None) -> tuple[bytes, Account]:
    _require_switched_on(vault)
    try:
        with vault.read() as tx:
            bearer, account = accounts.with_password(tx, identifier)
    except InvalidInput:
        raise Unauthenticated(_WRONG) from None
    throttle.count(vault, bearer, ip)
    try:
        with _HASHING:
            argon2id.verify(((account and account.password_hash) or _DECOY).encode(), _encode(password))
    except InvalidkeyError:
        raise _refusal("it is wrong" if account and account.password_hash else "the name has none") from None
    if account is None or account.disabled:
        raise _refusal("the account is disabled")
    if any(names.is_outside(vault, one) for one in (identifier, account.identifier)):
        raise _refusal("the name belongs to an issuer")
    return bearer, account


def _refusal(cause: str) -> Unauthenticated:
    """Only the operator learns the cause."""
    _log.warning("a password was refused: %s", cause)
    return Unauthenticated(_WRONG)


def _hold(tx: Transaction, bearer: bytes, verified: Account, ip: Address | None) -> None:
    """The account may have been reset, disabled or erased while its password was being checked."""
    subjects.find(tx, bearer, lock=True)
    if accounts.find(tx, bearer, lock=True) != verified:
        raise Unauthenticated(_WRONG)
    throttle.forgive(tx, bearer, ip)


def _replace(tx: Transaction, bearer: bytes, account: Account, hashed: str) -> None:
    """It becomes the person's only one, under whichever identifier."""
    accounts.save(tx, bearer, msgspec.structs.replace(account, password_hash=hashed))
    for theirs in accounts.bearers(tx.vault, subjects.find(tx, bearer), account.identifier):
        if theirs != bearer and (other := accounts.find(tx, theirs, lock=True)):
            accounts.save(tx, theirs, msgspec.structs.replace(other, password_hash=None))
        links.cancel(tx, theirs)
        sessions.end(tx, theirs)


def _hash(vault: Vault, identifier: str, password: str) -> str:
    _check_strength(vault, identifier, password)
    with _HASHING:
        return argon2id.str(_encode(password), _PASSES, _BYTES).decode()


def _check_strength(vault: Vault, identifier: str, password: str) -> None:
    shortest = vault.settings.sign_in.min_password_length
    password = accents.normalize("NFKC", password)
    if not shortest <= len(password) <= MAX_LENGTH:
        raise InvalidInput(f"a password has {shortest} to {MAX_LENGTH} characters; a few unrelated words do well")
    if len(set(password)) < _FEWEST_DIFFERENT or password.casefold() == identifier.casefold():
        raise InvalidInput("this password is too easy to guess; a few unrelated words do well")


def _encode(password: str) -> bytes:
    """One spelling, whichever keyboard typed it."""
    return accents.normalize("NFKC", password).encode(errors="surrogatepass")


def _require_switched_on(vault: Vault) -> None:
    if not vault.settings.sign_in.local_accounts:
        raise Forbidden("this server takes no passwords; sign in through the organization's provider")
