"""Fill a template, send the browser on, or hand it a file."""

from urllib.parse import urlencode

from flask import g, request
from jinja2 import Environment, PackageLoader, StrictUndefined
from werkzeug import Response
from werkzeug.utils import redirect

from pep.people.subjects import DEFAULT_CARD
from pep.portal import browser, language
from pep.portal.language import N_, _
from pep.web.guards import current_vault

# A page is told which of these to show, and never what to say.
_NOTICES = {
    "saved": N_("Your rules are saved, and apply from now on."),
    "pending": N_("That is done. Access that was already under way may take a few minutes to stop."),
    "corrected": N_("Your data is updated."),
    "enrolled": N_("Welcome. Your record is ready."),
    "card-made": N_("Your new card is ready. Add the details that it should hold."),
    "card-renamed": N_("The card has its new name."),
    "card-removed": N_("The card is deleted."),
    "forgotten": N_("That card is no longer chosen for you."),
    "withdrawn": N_("Your consent is withdrawn."),
    "outdated": N_("What would be sent has changed, so nothing was agreed. Check it again."),
    "delegation-ended": N_("The delegation has ended."),
    "not-acting": N_("You can no longer act for that person, so nothing was shown or changed."),
    "zone": N_("Times are now shown in your time zone."),
    "password": N_("Your password is changed. Sign in with the new one."),
    "signed-out": N_("You are signed out."),
    "ended": N_("Your session has ended. Sign in again to go on."),
}


def url(path: str = "", **query: object) -> str:
    """A page's address. It stays on the card that this page is about, unless `card` says otherwise."""
    query = {"card": request.args.get("card"), **query}
    if query["card"] == DEFAULT_CARD:
        del query["card"]
    stated = urlencode({name: value for name, value in query.items() if value is not None}, doseq=True)
    return browser.HOME + path + (f"?{stated}" if stated else "")


def go(path: str = "", **query: object) -> Response:
    return redirect(url(path, **query), 303)


def page(template: str, status: int = 200, **context: object) -> Response:
    settings, visit = current_vault().settings, g.get("visit")
    notice = _NOTICES.get(request.args.get("done", ""))
    shared = {
        "language": language.current(),
        "organization": settings.portal.organization or settings.consent.controller,
        "contact": settings.consent.contact,
        "caller": g.get("caller"),
        "acting": g.get("acting"),
        "visit": visit,
        "say": visit and visit.say,
        "notice": notice and _(notice),
        "error": None,
    }
    return Response(_TEMPLATES.get_template(template).render(shared | context), status, mimetype="text/html")


def download(content: bytes | str, name: str, mimetype: str) -> Response:
    return Response(content, mimetype=mimetype, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def as_sentence(error: object) -> str:
    """A message that was written for the API."""
    text = str(error).replace("`", "")
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def _environment() -> Environment:
    templates = Environment(
        loader=PackageLoader("pep.portal"),
        autoescape=True,
        undefined=StrictUndefined,
        extensions=["jinja2.ext.i18n"],
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["ext.i18n.trimmed"] = True
    templates.install_gettext_callables(  # type: ignore[attr-defined]
        lambda message: language.current().messages.gettext(message),
        lambda one, many, count: language.current().messages.ngettext(one, many, count),
        newstyle=True,
    )
    templates.globals.update(url=url, form_token=browser.form_token, all_of=language.all_of)
    return templates


_TEMPLATES = _environment()
