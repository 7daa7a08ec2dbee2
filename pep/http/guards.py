"""Who may call a route."""

from collections.abc import Callable, Sequence
from functools import wraps
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Concatenate, ParamSpec

from flask import Response, current_app, request

from pep.auth import tokens
from pep.auth.caller import Caller, Role
from pep.errors import Forbidden, Unauthenticated
from pep.vault import Vault

_P = ParamSpec("_P")


def current_vault() -> Vault:
    vault: Vault = current_app.extensions["vault"]
    return vault


def allow(*roles: Role) -> Callable[[Callable[Concatenate[Vault, Caller, _P], Response]], Callable[_P, Response]]:
    """Check the credential before the body is read, and hand the view the vault and the caller."""

    def guard(view: Callable[Concatenate[Vault, Caller, _P], Response]) -> Callable[_P, Response]:
        @wraps(view)
        def guarded(*args: _P.args, **kwargs: _P.kwargs) -> Response:
            vault = current_vault()
            caller = _authenticate(vault)
            if caller.role not in roles:
                raise Forbidden(f"this route is for the role {' or '.join(roles)}, and yours is {caller.role}")
            return view(vault, caller, *args, **kwargs)

        return guarded

    return guard


def _authenticate(vault: Vault) -> Caller:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Unauthenticated("send a token in the header `Authorization: Bearer`")
    return tokens.authenticate(vault, secret.strip(), client_address(vault.settings.trusted_proxies))


def client_address(proxies: Sequence[str]) -> IPv4Address | IPv6Address | None:
    """The socket's peer; behind trusted proxies, the last address in X-Forwarded-For that is not one of theirs."""
    forwarded = request.headers.get("X-Forwarded-For", "").split(",") if proxies else []
    for hop in (request.remote_addr or "", *reversed(forwarded)):
        try:
            address = ip_address(hop.strip())
        except ValueError:
            return None
        address = getattr(address, "ipv4_mapped", None) or address
        if not any(address in ip_network(proxy) for proxy in proxies):
            return address
    return None
