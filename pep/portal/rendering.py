"""Fill a template, send the browser on, or hand it a file."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any
from urllib.parse import urlencode

from flask import g, request
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from werkzeug import Response
from werkzeug.utils import redirect

from pep.base import languages
from pep.people.subjects import DEFAULT_CARD
from pep.portal import browser, language, stamps
from pep.portal.language import N_, _
from pep.web.guards import current_vault

_NOTICES = {
    "signed-out": N_("You are signed out."),
    "ended": N_("Your session has ended. Sign in again to go on."),
    "kept": N_("Your session has ended. We have kept what you entered: sign in again to go on with it."),
}


def url(path: str = "", **query: object) -> str:
    """A page's address. It stays on the card that this page is about, unless `card` says otherwise."""
    query = {"card": request.args.get("card"), **query}
    if query["card"] == DEFAULT_CARD:
        del query["card"]
    stated = urlencode({name: value for name, value in query.items() if value is not None}, doseq=True)
    return browser.home() + path + (f"?{stated}" if stated else "")


def go(path: str = "", **query: object) -> Response:
    return redirect(url(path, **query), 303)


def page(template: str, status: int = 200, **context: object) -> Response:
    return Response(fragment(template, **context), status, mimetype="text/html")


def fragment(template: str, **context: object) -> str:
    vault, visit, front = current_vault(), g.get("visit"), g.front
    notice = {**_NOTICES, **front.notices}.get(request.args.get("done", ""))
    shared = {
        "language": language.current(),
        "languages": {} if front.english else languages.offered(language.folder()),
        "organization": vault.settings.portal.organization or vault.settings.consent.controller,
        "contact": vault.settings.consent.contact,
        "front": front,
        "here": stamps.here(),
        "caller": g.get("caller"),
        "ends_at": (own := stamps.signed_in()) and own.expires_at,
        "acting": g.get("acting"),
        "visit": visit,
        "say": visit and visit.say,
        "notice": notice and _(notice),
        "error": None,
    }
    return _environment(front.package).get_template(template).render({**front.functions, **shared, **context})


def download(content: bytes | str, name: str, mimetype: str) -> Response:
    return Response(content, mimetype=mimetype, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def as_sentence(error: object) -> str:
    """A message that was written for the API."""
    text = str(error).replace("`", "")
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def _with_particles(translate: Any) -> Callable[..., Markup]:
    @wraps(translate)
    def settled(*arguments: object, **values: object) -> Markup:
        return Markup(languages.with_particles(translate(*arguments, **values)))  # noqa: S704 (Jinja has escaped it)

    return settled


@cache
def _environment(package: str) -> Environment:
    templates = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("pep.portal")]),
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
    for name in ("gettext", "ngettext"):
        templates.globals[name] = _with_particles(templates.globals[name])
    templates.globals.update(url=url, form_token=browser.form_token, form_stamp=stamps.made, all_of=language.all_of)
    return templates
