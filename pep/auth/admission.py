"""The one way in: from whatever a request carries to a Caller, with their place, within their rate."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from pep.auth import access_tokens, certificates, places, rates, sessions, staff, tokens
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Unauthenticated
from pep.vault import Vault

_log = logging.getLogger("sayso.sign_in")


def admit(
    vault: Vault, token: str | None, ip: Address | None = None, *, certificate: str | None = None, recall: bool = False
) -> Caller:
    """Given both, both must be good, and the token says who is asking. With `recall`, see `tokens.recall`."""
    caller = _identify(vault, token, ip, certificate, recall=recall)
    if not recall:
        caller = replace(caller, sign_in_again=partial(_identify, vault, token, ip, certificate, recall=False))

    settings = vault.settings.sign_in
    limit = settings.subject_requests_per_minute if caller.role is Role.SUBJECT else settings.requests_per_minute
    # Those who can get themselves a new credential at will share one allowance among all of them.
    issued_here = token and token.startswith(tokens.PREFIX)
    rates.spend(vault, caller.lookup or (caller.credential if issued_here else caller.user), limit)
    if settings.places and ip is not None and caller.place is None:
        return replace(caller, place=places.of(vault, ip))
    return caller


def admit_staff(vault: Vault, token: str, ip: Address | None = None) -> Caller:
    """The console takes only its own sessions, and nothing else takes those."""
    caller = staff.authenticate(vault, token, ip)
    rates.spend(vault, caller.user, vault.settings.sign_in.requests_per_minute)
    return caller


def _identify(vault: Vault, token: str | None, ip: Address | None, certificate: str | None, *, recall: bool) -> Caller:
    shown = _outside("a certificate", certificates.authenticate, vault, certificate, ip) if certificate else None
    caller = _bearer(vault, token, ip, recall) if token else shown
    if caller is None:
        raise Unauthenticated("send a token in the header `Authorization: Bearer`")
    if token and shown:  # tickets end with either
        return replace(caller, bases=(*caller.bases, *shown.bases, *filter(None, [shown.credential])))
    return caller


def _bearer(vault: Vault, token: str, ip: Address | None, recall: bool) -> Caller:
    if token.startswith(sessions.PREFIX):
        return sessions.authenticate(vault, token, ip)
    if token.startswith(tokens.PREFIX):
        return (tokens.recall if recall else tokens.authenticate)(vault, token, ip)
    return _outside("an access token", access_tokens.authenticate, vault, token, ip)


def _outside(
    kind: str, check: Callable[[Vault, str, Address | None], Caller], vault: Vault, credential: str, ip: Address | None
) -> Caller:
    """The cause is often in the settings, which only the operator can mend."""
    try:
        return check(vault, credential, ip)
    except Unauthenticated as refusal:
        _log.warning("%s was refused: %s", kind, refusal)
        raise
