"""Where an application stands among others: under a path, and open to the pages of other origins."""

from collections.abc import Collection, Iterable
from functools import cache
from urllib.parse import unquote, urlsplit
from wsgiref.types import StartResponse, WSGIEnvironment

from flask import Flask, Response, request

_PAGES = ("/portal/", "/console/")  # they take cookies, and no other origin has business with them
_PREFLIGHT_SECONDS = 600


def mount(app: Flask, url: str | None) -> None:
    """Serve under the path of `url`, whether or not a proxy takes that path off each request."""
    root = app.extensions["root"] = unquote(urlsplit(url or "").path.rstrip("/"), "latin-1")  # as WSGI spells a path
    if not root:
        return
    inner = app.wsgi_app

    @cache
    def areas() -> set[str]:
        return {rule.rule.split("/")[1] for rule in app.url_map.iter_rules()}

    def mounted(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        # A root may be spelt as a route begins, as /store is. What follows it tells which was meant.
        if path.startswith(f"{root}/") and path[len(root) :].split("/")[1] in areas():
            environ["PATH_INFO"] = path[len(root) :]
        environ["SCRIPT_NAME"] = root
        return inner(environ, start_response)

    app.wsgi_app = mounted  # type: ignore[method-assign]


def share(app: Flask, origins: Collection[str]) -> None:
    """CORS. Cookies and client certificates are never allowed, so a page acts only with a token that it holds."""

    def allow(response: Response) -> Response:
        response.vary.add("Origin")
        if request.origin in origins and not f"{request.path}/".startswith(_PAGES):
            response.access_control_allow_origin = request.origin
            response.headers["Access-Control-Expose-Headers"] = "*"
            if request.method == "OPTIONS":
                response.headers["Access-Control-Allow-Methods"] = "*"
                response.headers["Access-Control-Allow-Headers"] = "Authorization, *"  # the star leaves that one out
                response.access_control_max_age = _PREFLIGHT_SECONDS
        return response

    if origins:
        app.after_request(allow)
