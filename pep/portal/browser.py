"""What the portal keeps in a browser, and how it knows that a form is its own."""

import hmac
import re
import secrets
from collections.abc import Collection
from typing import Literal
from urllib.parse import quote, urlencode

from flask import g, request
from werkzeug import Response

from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Forbidden
from pep.web.guards import current_vault

Cookie = Literal["session", "browser", "pending", "next", "erasing", "zone", "language", "acting", "entered", "draft"]

YEAR = 365 * 86400

_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:[0-9]+)?")
_OWN_PAGE = re.compile(r"([\w-]+/?)*+(\?[\w=&%.+-]*)?", re.ASCII)


class ForeignForm(Forbidden):
    """A form that this server did not give to this browser in this session."""


def home() -> str:
    """The address of the first page, of the portal or of the console."""
    return f"{request.script_root}/{g.front.name}/"


def this_address(without: Collection[str] = (), **more: str) -> str:
    query = urlencode([*(pair for pair in request.args.items(multi=True) if pair[0] not in without), *more.items()])
    return quote(request.script_root + request.path) + (f"?{query}" if query else "")


def get(name: Cookie) -> str:
    return request.cookies.get(_full_name(name), "")


def keep(name: Cookie, value: str, seconds: int | None = None) -> None:
    g.setdefault("cookies", {})[name] = (value, seconds)


def drop(name: Cookie) -> None:
    keep(name, "", 0)


def act(caller: Caller, delegation: str) -> None:
    keep("acting", f"{caller.credential}.{delegation}")


def send_cookies(response: Response) -> Response:
    """Lax and not Strict, since people arrive by links from services and from their provider."""
    path = request.script_root + "/"
    for name, (value, seconds) in g.get("cookies", {}).items():
        response.set_cookie(
            _full_name(name), value, seconds, path=path, secure=_is_secure(), httponly=True, samesite="Lax"
        )
    return response


def secret() -> str:
    """What tells this browser from others, whoever is signed in. The server keeps no copy."""
    if "browser" not in g:
        g.browser = get("browser") or secrets.token_urlsafe(32)
        if not get("browser"):
            keep("browser", g.browser)
    return str(g.browser)


def form_token() -> str:
    """It names whom a delegate acts for, so that a form in another tab cannot change the wrong person's record."""
    return wire.encode(current_vault().organization_key.mac("portal form", secret(), get("session"), get("acting")))


def check_form() -> None:
    if request.method in ("GET", "HEAD"):
        return
    sent = request.form.get("csrf", "").encode(errors="replace")
    if not (is_from_here() and hmac.compare_digest(sent, form_token().encode())):
        raise ForeignForm("the form has no good CSRF token")


def is_from_here() -> bool:
    return request.headers.get("Sec-Fetch-Site", "same-origin") in ("same-origin", "none")


def own_page(path: str | None) -> str:
    """`path` if it is one of the portal's, and otherwise the first page."""
    return path if path and path.startswith(home()) and _OWN_PAGE.fullmatch(path, len(home())) else home()


def _is_secure() -> bool:
    """Some browsers refuse secure cookies over plain HTTP even on loopback, where the demo runs."""
    public_url = current_vault().settings.public_url or ""
    return request.is_secure or public_url.startswith("https:") or not _LOOPBACK.fullmatch(request.host)


def _full_name(name: Cookie) -> str:
    """`__Host-` stops a sibling domain from setting it, but is only for a cookie that the whole host is sent."""
    prefix = "" if not _is_secure() else "__Secure-" if request.script_root else "__Host-"
    return f"{prefix}sayso_{name}" if g.front.name == "portal" else f"{prefix}sayso_{g.front.name}_{name}"
