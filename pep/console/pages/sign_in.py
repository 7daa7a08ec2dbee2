"""Sign in by a one-time link or at the provider, and sign out."""

from contextlib import suppress

from flask import Blueprint, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.auth import oidc, sessions, staff
from pep.base.errors import TooManyRequests
from pep.console import guards
from pep.console.guards import EVERYBODY, Staff, allow
from pep.portal import browser, drafts, visits
from pep.portal.rendering import go, page
from pep.portal.visits import public
from pep.vault import Vault

routes = Blueprint("sign_in", __name__)


@routes.get("/sign-in")
@public
def ways_in(vault: Vault) -> Response:
    wanted = browser.own_page(request.args.get("next"))
    return page("staff_sign_in.html", next=wanted, issuers=oidc.choices(vault, staff=True))


@routes.route("/enter/<secret>", methods=["GET", "POST"])
@public
def by_link(vault: Vault, secret: str) -> Response:
    """Opening the link only looks at it, since mail scanners open links too."""
    if request.method == "POST":
        return _enter(vault, staff.enter(vault, secret, visits.address(vault)))
    return page("enter.html", name=staff.peek(vault, secret).user)


@routes.get("/oidc/begin")
@public
def to_provider(vault: Vault) -> Response:
    begun = oidc.begin(vault, request.args.get("issuer", ""), staff=True)
    browser.keep("pending", begun.pending, oidc.PENDING_SECONDS)
    browser.keep("next", browser.own_page(request.args.get("next")), oidc.PENDING_SECONDS)
    return redirect(begun.url, 303)


@routes.get("/oidc/callback")
@public
def from_provider(vault: Vault) -> Response:
    browser.drop("pending")
    browser.drop("next")
    entered = oidc.finish(vault, browser.get("pending"), request.args, visits.address(vault), staff=True)
    return _enter(vault, entered, browser.get("next"))


@routes.post("/sign-out")
@allow(EVERYBODY)
def sign_out(signed_in: Staff) -> Response:
    staff.sign_out(signed_in.vault, signed_in.caller)
    browser.drop("session")
    if onward := signed_in.caller.sign_out_url:
        return page("staff_signed_out.html", caller=None, onward=onward)
    return go("sign-in", done="signed-out")


def _enter(vault: Vault, entered: sessions.SignedIn, wanted: str | None = None) -> Response:
    with suppress(TooManyRequests):  # the link or code is spent by now
        if earlier := guards.session(vault):
            staff.sign_out(vault, earlier)
    browser.keep("session", entered.token)
    return drafts.resume(vault, entered.caller, wanted)
