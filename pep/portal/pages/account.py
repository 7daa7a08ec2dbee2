"""A person's time zone and password."""

from functools import cache
from zoneinfo import available_timezones

from flask import Blueprint, g, request
from werkzeug import Response

from pep.auth import accounts, passwords
from pep.base.errors import Forbidden, InvalidInput
from pep.portal import browser
from pep.portal.language import _
from pep.portal.pages import sign_in
from pep.portal.rendering import go, page
from pep.portal.visits import Visit, enrolled

routes = Blueprint("account", __name__)


@routes.get("/settings")
@enrolled
def settings(visit: Visit) -> Response:
    return _page(visit)


@routes.post("/settings/zone")
@enrolled
def set_zone(visit: Visit) -> Response:
    if (zone := request.form.get("zone", "")) not in (*_zones(), visit.say.zone.key):
        return _page(visit, _("Choose a time zone from the list."))
    browser.keep("zone", zone, browser.YEAR)
    return go("settings", done="zone")


@routes.post("/settings/password")
@enrolled
def set_password(visit: Visit) -> Response:
    try:
        passwords.change(visit.vault, g.caller, request.form.get("current", ""), sign_in.new_password())
    except InvalidInput:
        return _page(visit, sign_in.password_advice(visit.vault))
    except Forbidden:
        return _page(visit, _("Your current password is wrong."))
    browser.drop("session")
    return go("sign-in", done="password", card=None)


def _page(visit: Visit, error: str | None = None) -> Response:
    with visit.vault.read() as tx:
        account = accounts.find(tx, g.caller.lookup)
    allowed = visit.vault.settings.sign_in
    return page(
        "settings.html",
        422 if error else 200,
        error=error,
        zones={name: name.replace("_", " ") for name in sorted({*_zones(), visit.say.zone.key})},
        has_password=allowed.local_accounts and account is not None and account.password_hash is not None,
        shortest=allowed.min_password_length,
    )


@cache
def _zones() -> frozenset[str]:
    """Without the legacy names, whose offsets mislead."""
    return frozenset({"UTC", *(name for name in available_timezones() if "/" in name and not name.startswith("Etc/"))})
