"""Sign in by password, link or provider, and sign out."""

from contextlib import suppress

from flask import Blueprint, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.auth import links, oidc, passwords, sessions
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, TooManyRequests, Unauthenticated
from pep.notify import recovery
from pep.people import speaking
from pep.portal import browser, drafts, language, visits
from pep.portal.language import _, ngettext
from pep.portal.rendering import go, page
from pep.portal.visits import public, signed_in
from pep.vault import Vault

routes = Blueprint("sign_in", __name__)


@routes.get("/sign-in")
@public
def form(vault: Vault, status: int = 200, error: str | None = None) -> Response:
    return page(
        "sign_in.html",
        status,
        error=error,
        name=request.form.get("name", ""),
        next=browser.own_page(request.values.get("next")),
        again="1" if request.values.get("again") else None,
        passwords=vault.settings.sign_in.local_accounts,
        recovers=recovery.is_offered(vault),
        issuers=oidc.choices(vault),
    )


@routes.post("/sign-in")
@public
def by_password(vault: Vault) -> Response:
    name, password = request.form.get("name", ""), request.form.get("password", "")
    try:
        return _enter(vault, passwords.sign_in(vault, name, password, visits.address(vault)), request.form.get("next"))
    except Unauthenticated:
        return form(401, _("The name or the password is wrong."))
    except TooManyRequests as limit:
        wait = ngettext(
            "Too many wrong passwords. Try again in %(num)d minute.",
            "Too many wrong passwords. Try again in %(num)d minutes.",
            limit.seconds // 60 + 1,
        )
        return form(429, wait)


@routes.route("/enter/<secret>", methods=["GET", "POST"])
@public
def by_link(vault: Vault, secret: str) -> Response:
    """Opening the link only looks at it, since mail scanners open links too."""
    if _came_by(vault, secret):
        return go()
    if request.method == "POST":
        return _enter(vault, links.enter(vault, secret, visits.address(vault)), link=secret)
    return page("enter.html", name=links.peek(vault, secret, "link").identifier)


@routes.route("/invitation/<secret>", methods=["GET", "POST"])
@public
def by_invitation(vault: Vault, secret: str) -> Response:
    if _came_by(vault, secret):
        return go()
    name, error = links.peek(vault, secret, "invitation", "reset").identifier, None
    if request.method == "POST":
        try:
            return _enter(vault, passwords.redeem(vault, secret, new_password(), visits.address(vault)), link=secret)
        except InvalidInput:
            error = password_advice(vault)
    shortest = vault.settings.sign_in.min_password_length
    return page("invitation.html", 422 if error else 200, error=error, name=name, shortest=shortest)


@routes.get("/oidc/begin")
@public
def to_provider(vault: Vault) -> Response:
    """Reached by a link, since the content security policy lets no form lead elsewhere."""
    begun = oidc.begin(vault, request.args.get("issuer", ""), again="again" in request.args)
    browser.keep("pending", begun.pending, oidc.PENDING_SECONDS)
    browser.keep("next", browser.own_page(request.args.get("next")), oidc.PENDING_SECONDS)
    return redirect(begun.url, 303)


@routes.get("/oidc/callback")
@public
def from_provider(vault: Vault) -> Response:
    if not browser.get("pending") and visits.session(vault):  # Back led through the provider again
        return go()
    browser.drop("pending")
    browser.drop("next")
    entered = oidc.finish(vault, browser.get("pending"), request.args, visits.address(vault))
    return _enter(vault, entered, browser.get("next"))


@routes.post("/sign-out")
@signed_in
def sign_out(vault: Vault, caller: Caller) -> Response:
    sessions.sign_out(vault, caller)
    browser.drop("session")
    browser.drop("erasing")
    drafts.forget()
    if caller.sign_out_url:
        return page("signed_out.html", caller=None, onward=caller.sign_out_url)
    return go("sign-in", done="signed-out", card=None)


def new_password() -> str:
    if request.form.get("new", "") != request.form.get("repeated", ""):
        raise InvalidInput("the two passwords differ")
    return request.form.get("new", "")


def password_advice(vault: Vault) -> str:
    if request.form.get("new", "") != request.form.get("repeated", ""):
        return _("The two passwords are not the same.")
    return _(
        "Choose a password of %(shortest)d to %(longest)d characters that is hard to guess. "
        "A few unrelated words do well.",
        shortest=vault.settings.sign_in.min_password_length,
        longest=passwords.MAX_LENGTH,
    )


def _came_by(vault: Vault, link: str) -> bool:
    """Whether this browser is signed in by that link, which it may open again by Back or from the mail."""
    return browser.get("entered") == _mark(vault, link, browser.get("session")) and bool(visits.session(vault))


def _mark(vault: Vault, link: str, session: str) -> str:
    return wire.encode(vault.organization_key.mac("portal link", link, session))


def _enter(vault: Vault, entered: sessions.SignedIn, wanted: str | None = None, link: str | None = None) -> Response:
    # The link or code is spent by now, so the earlier session's rate limit must not stand in the way.
    with suppress(Unauthenticated):
        sessions.sign_out(vault, sessions.authenticate(vault, browser.get("session"), visits.address(vault)))
    browser.keep("session", entered.token)
    if link:
        browser.keep("entered", _mark(vault, link, entered.token))
    if browser.get("language") or (request.accept_languages and not speaking.chosen(vault, entered.caller)):
        speaking.choose(vault, entered.caller, language.current().tag)
    return drafts.resume(vault, entered.caller, wanted)
