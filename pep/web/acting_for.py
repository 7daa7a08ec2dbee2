"""The header with which a delegate names whom they act for, and the routes that take it."""

from contextlib import suppress
from urllib.parse import unquote

from flask import request

from pep.base.caller import Power
from pep.base.errors import Forbidden, InvalidInput
from pep.web.messages import environment

HEADER = "Sayso-Acting-For"
KEY = "HTTP_SAYSO_ACTING_FOR"

_OPENS: dict[Power, tuple[str, ...]] = {
    "see": (
        "GET /v1/me/attributes",
        "GET /v1/me/lists",
        "GET /v1/me/policy",
        "GET /v1/me/policy/versions",
        "GET /v1/me/policy/versions/<int:version>",
        "GET /v1/me/circles",
        "GET /v1/me/bits",
        "GET /v1/me/preferences",
        "GET /v1/me/cards",
        "GET /v1/me/requests",
        "GET /v1/me/requests/<pending>",
        "GET /v1/me/consents",
        "GET /v1/me/consents/<consent>",
        "GET /v1/me/transactions",
        "GET /v1/me/history",
        "GET /v1/me/notices",
        "GET /v1/me/delegations",
        "GET /v1/me/export",
    ),
    "decide": (
        "PATCH /v1/me/attributes",
        "DELETE /v1/me/attributes/<path:name>",
        "PATCH /v1/me/lists",
        "PUT /v1/me/policy",
        "PATCH /v1/me/circles",
        "PATCH /v1/me/bits",
        "POST /v1/me/preferences",
        "POST /v1/me/cards",
        "PATCH /v1/me/cards/<card>",
        "DELETE /v1/me/choices/<path:service>",
        "POST /v1/me/requests/<pending>/card",
        "POST /v1/me/requests/<pending>/accept",
        "POST /v1/me/requests/<pending>/decline",
        "DELETE /v1/me/consents/<consent>",
    ),
}
NEEDS = {route: power for power, routes in _OPENS.items() for route in routes}
"""A route that is not here is closed to delegates."""


def route() -> str:
    """This request's, as it was declared."""
    return f"{'GET' if request.method == 'HEAD' else request.method} {request.url_rule}"


def refuse_elsewhere() -> None:
    """For every request, since whoever sent the header must never be taken to have acted for themselves."""
    if KEY in request.environ and request.url_rule and route() not in NEEDS:
        raise Forbidden(f"this route does not take `{HEADER}`: nobody may do this for somebody else")


def named() -> str | None:
    """What the header says, or None if there is none."""
    if (sent := environment().get(KEY)) is None:
        return None
    refuse_elsewhere()
    with suppress(UnicodeError):
        if sent and sent.isascii():  # granian hands over any other value as an empty one
            return unquote(sent, errors="strict")
    raise InvalidInput(f"`{HEADER}` takes an identifier in ASCII; percent-encode any other character as UTF-8")
