"""Who may call a route."""

import re
from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from ipaddress import ip_address, ip_network
from typing import TypeVar

from werkzeug.datastructures import EnvironHeaders

from pep.auth import acting, admission, forwarded
from pep.base.caller import Address, Caller, Role
from pep.base.errors import Forbidden, Unauthenticated, Unavailable
from pep.people import subjects
from pep.vault import Vault
from pep.web import acting_for
from pep.web.messages import environment, extension

_T = TypeVar("_T")
_network = cache(ip_network)
_WITH_PORT = re.compile(r"\[(.*)\](?::\d{1,5})?|([^:]*):\d{1,5}")


def current_vault() -> Vault:
    vault: Vault = extension("vault")
    return vault


def allow(roles: Sequence[Role], proceed: Callable[[Caller], _T], *, recall: bool = False) -> _T:
    vault = current_vault()
    caller = _authenticate(vault, recall=recall)
    try:
        if (admitted := caller.in_role(roles)) is None:
            yours = " and ".join(caller.roles)
            raise Forbidden(f"this route is for the role {' or '.join(roles)}, and yours is {yours}")
        return proceed(_acting(vault, admitted))
    except Exception as error:
        # A revoked token gets 401, whatever else is wrong with its request.
        if caller.confirm and not isinstance(error, Unavailable):
            with vault.read() as tx:
                caller.confirm(tx)
        raise


def only_releases(roles: Sequence[Role], proceed: Callable[[Caller], _T]) -> _T:
    """For a view that does nothing but call `release`, which then checks for a revocation itself."""
    return allow(roles, proceed, recall=True)


def _acting(vault: Vault, caller: Caller) -> Caller:
    if (named := acting_for.named()) is None:
        return caller
    held, route = acting.for_person(vault, caller, subjects.checked(acting_for.HEADER, named)), acting_for.route()
    return acting.admit(vault, caller, held, [acting_for.NEEDS[route]], route)


def _authenticate(vault: Vault, *, recall: bool) -> Caller:
    settings, environ = vault.settings, environment()
    scheme, _, secret = environ.get("HTTP_AUTHORIZATION", "").partition(" ")
    if scheme and scheme.lower() != "bearer":
        raise Unauthenticated("send a token in the header `Authorization: Bearer`")
    header = EnvironHeaders(environ).get(settings.sign_in.certificate_header) if settings.sign_in.authorities else None
    certificate = forwarded.stated(header)
    passed_on = certificate or (settings.trusted_proxies and "HTTP_X_FORWARDED_FOR" in environ)
    if passed_on and not _is_proxy(_address(environ.get("REMOTE_ADDR") or ""), settings.trusted_proxies):
        raise Unauthenticated("a forwarded address or certificate is believed only from one of `trusted_proxies`")
    ip = client_address(settings.trusted_proxies)
    return admission.admit(vault, secret.strip(), ip, certificate=certificate, recall=recall)


def client_address(proxies: Sequence[str]) -> Address | None:
    """The socket's peer; behind trusted proxies, the last address in X-Forwarded-For that is not one of theirs."""
    environ = environment()
    peer = environ.get("REMOTE_ADDR") or ""
    if not proxies:
        return _address(peer)
    for hop in (peer, *reversed(environ.get("HTTP_X_FORWARDED_FOR", "").split(","))):
        if not _is_proxy(address := _address(hop), proxies):
            return address
    return None


@lru_cache(maxsize=4096)
def _address(text: str) -> Address | None:
    """Some proxies add the port: `192.0.2.1:4711`, or `[2001:db8::1]:4711`."""
    found = _WITH_PORT.fullmatch(text := text.strip())
    try:
        address = ip_address(found[1] or found[2] or "" if found else text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


def _is_proxy(address: Address | None, proxies: Sequence[str]) -> bool:
    return address is not None and any(address in _network(proxy) for proxy in proxies)
