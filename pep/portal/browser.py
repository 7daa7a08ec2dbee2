"""What the portal keeps in a browser, and how it knows that a form is its own."""

import hmac
import re
import secrets
from typing import Literal

from flask import Response, g, request

from pep.base import wire
from pep.base.errors import Forbidden
from pep.web.guards import current_vault

Cookie = Literal["session", "browser", "pending", "next", "erasing", "zone", "acting"]

HOME = "/portal/"

_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]+)?")
_OWN_PAGE = re.compile(r"/portal/([\w-]+/?)*+(\?[\w=&-]*)?", re.ASCII)


class ForeignForm(Forbidden):
    """A form that this server did not give to this browser in this session."""


def get(name: Cookie) -> str:
    return request.cookies.get(_full_name(name), "")


def keep(name: Cookie, value: str, seconds: int | None = None) -> None:
    g.setdefault("cookies", {})[name] = (value, seconds)


def drop(name: Cookie) -> None:
    keep(name, "", 0)


def send_cookies(response: Response) -> Response:
    """Lax and not Strict, since people arrive by links from services and from their provider."""
    for name, (value, seconds) in g.get("cookies", {}).items():
        response.set_cookie(_full_name(name), value, seconds, secure=_is_secure(), httponly=True, samesite="Lax")
    return response


def form_token() -> str:
    """It names whom a delegate acts for, so that a form in another tab cannot change the wrong person's record."""
    if "browser" not in g:
        g.browser = get("browser") or secrets.token_urlsafe(32)
        if not get("browser"):
            keep("browser", g.browser)
    return wire.encode(current_vault().organization_key.mac("portal form", g.browser, get("session"), get("acting")))


def check_form() -> None:
    if request.method in ("GET", "HEAD"):
        return
    from_here = request.headers.get("Sec-Fetch-Site", "same-origin") in ("same-origin", "none")
    sent = request.form.get("csrf", "").encode(errors="replace")
    if not (from_here and hmac.compare_digest(sent, form_token().encode())):
        raise ForeignForm("the form has no good CSRF token")


def own_page(path: str | None) -> str:
    """`path` if it is one of the portal's, and otherwise the first page."""
    return path if path and _OWN_PAGE.fullmatch(path) else HOME


def _is_secure() -> bool:
    """Some browsers refuse secure cookies over plain HTTP even on loopback, where the demo runs."""
    public_url = current_vault().settings.public_url or ""
    return request.is_secure or public_url.startswith("https:") or not _LOOPBACK.fullmatch(request.host)


def _full_name(name: Cookie) -> str:
    """The prefix stops a sibling domain from setting it."""
    return f"{'__Host-' if _is_secure() else ''}sayso_{name}"
