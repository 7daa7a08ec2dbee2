"""Who may call a route."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache, wraps
from ipaddress import ip_address, ip_network
from typing import Concatenate, ParamSpec

from flask import Response, current_app, request

from pep.auth import admission, tokens
from pep.auth.caller import Address, Caller, Role
from pep.errors import Forbidden, Unauthenticated, Unavailable
from pep.vault import Vault

_P = ParamSpec("_P")
_network = cache(ip_network)


def current_vault() -> Vault:
    vault: Vault = current_app.extensions["vault"]
    return vault


def allow(
    *roles: Role, only_releases: bool = False
) -> Callable[[Callable[Concatenate[Vault, Caller, _P], Response]], Callable[_P, Response]]:
    """Check the credential before the body is read, and hand the view the vault and the caller.

    `only_releases` is for a view that does nothing but call `release`, which then checks for a revocation itself.
    """

    def guard(view: Callable[Concatenate[Vault, Caller, _P], Response]) -> Callable[_P, Response]:
        @wraps(view)
        def guarded(*args: _P.args, **kwargs: _P.kwargs) -> Response:
            vault = current_vault()
            caller = _authenticate(vault, recall=only_releases)
            try:
                if caller.role not in roles:
                    raise Forbidden(f"this route is for the role {' or '.join(roles)}, and yours is {caller.role}")
                return view(vault, caller, *args, **kwargs)
            except Exception as error:
                # A revoked token gets 401, whatever else is wrong with its request.
                if caller.unconfirmed and not isinstance(error, Unavailable):
                    with vault.read() as tx:
                        tokens.confirm(tx, caller)
                raise

        return guarded

    return guard


def _authenticate(vault: Vault, *, recall: bool) -> Caller:
    settings = vault.settings
    scheme, _, secret = request.environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme and scheme.lower() != "bearer":
        raise Unauthenticated("send a token in the header `Authorization: Bearer`")
    certificate = request.headers.get(settings.sign_in.certificate_header) if settings.sign_in.authorities else None
    forwarded = certificate or (settings.trusted_proxies and "X-Forwarded-For" in request.headers)
    if forwarded and not _is_proxy(_address(request.remote_addr or ""), settings.trusted_proxies):
        raise Unauthenticated("a forwarded address or certificate is believed only from one of `trusted_proxies`")
    ip = client_address(settings.trusted_proxies)
    return admission.admit(vault, secret.strip(), ip, certificate=certificate, recall=recall)


def client_address(proxies: Sequence[str]) -> Address | None:
    """The socket's peer; behind trusted proxies, the last address in X-Forwarded-For that is not one of theirs."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",") if proxies else []
    for hop in (request.remote_addr or "", *reversed(forwarded)):
        if not _is_proxy(address := _address(hop), proxies):
            return address
    return None


@lru_cache(maxsize=4096)
def _address(text: str) -> Address | None:
    try:
        address = ip_address(text.strip())
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_proxy(address: Address | None, proxies: Sequence[str]) -> bool:
    return address is not None and any(address in _network(proxy) for proxy in proxies)
