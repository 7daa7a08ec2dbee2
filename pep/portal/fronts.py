"""What the portal and the console share: a blueprint with the frame's headers, styles, forms and error page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any

from flask import Blueprint, Response, abort, g, request
from werkzeug import Response as Answer
from werkzeug.formparser import FormDataParser

from pep.auth.acting import NotDelegated
from pep.base.caller import Caller
from pep.portal import branding, browser, drafts, submissions
from pep.portal.language import N_, _
from pep.portal.rendering import as_sentence, page
from pep.vault import Vault
from pep.web import problems

_MAX_FORM_BYTES = 4 * 1024 * 1024  # the largest policy, percent-encoded

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
        "frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",  # some addresses hold a one-time secret
    "Cross-Origin-Resource-Policy": "same-origin",
}
_TROUBLES = {
    401: (
        N_("You are not signed in"),
        N_("The link or sign-in is wrong, used or expired. Try again, or ask for a new link."),
    ),
    403: (N_("That is not allowed"), N_("Nothing was changed.")),
    404: (N_("There is no such page"), N_("It may have ended, or it may belong to somebody else.")),
    409: (N_("That cannot be done now"), N_("Nothing was changed. Go back and reload the page.")),
    412: (
        N_("This was changed meanwhile"),
        N_("Nothing was saved, so that the other change is not lost. Start again."),
    ),
    413: (N_("That is too large"), N_("Nothing was changed.")),
    429: (N_("Too many tries"), N_("Wait a few minutes, then try again.")),
}
_MISTAKE = (N_("That did not work"), N_("Nothing was changed."))
_FAILURE = (N_("Something went wrong on our side"), N_("Please try again in a moment."))
_BY_CAUSE: dict[type[Exception], tuple[str, str]] = {
    browser.ForeignForm: (
        N_("This form is out of date"),
        N_("Nothing was changed. Go back, reload the page and try again. Cookies must be on."),
    ),
    submissions.StillWorking: (
        N_("This is taking longer than usual"),
        N_("We have your form, and are still working on it. Check in a minute whether it was done."),
    ),
    NotDelegated: (
        N_("You cannot do this for somebody else"),
        N_("Nothing was changed. Your delegation does not cover it. If it needs to be done, ask the organization."),
    ),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Front:
    """A set of pages at `/NAME/`, with cookies of its own. Templates in `package` come before the portal's.

    `navigation` gives the section, address and label of each entry. A page is told which of `notices` to show, by
    `done` in its address, and never what to say. `uploads` has the most bytes for each endpoint that takes more than
    a form. `functions` are for templates. `english` is for pages that are not translated.
    """

    name: str
    package: str
    tagline: str
    navigation: Callable[[], Sequence[tuple[str, str, str]]]
    session: Callable[[Vault], Caller | None]
    notices: Mapping[str, str] = field(default_factory=dict)
    uploads: Mapping[str, int] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    english: bool = False

    def blueprint(self) -> Blueprint:
        routes = Blueprint(self.name, __name__, url_prefix=f"/{self.name}", static_folder="static")
        routes.url_value_preprocessor(lambda _endpoint, _values: g.setdefault("front", self))
        routes.before_request(_begin)
        routes.after_request(_finish)
        routes.register_error_handler(Exception, _explain)
        routes.add_url_rule("/theme.css", view_func=branding.theme)
        routes.add_url_rule("/logo", view_func=branding.logo)
        routes.add_url_rule("/<path:rest>", view_func=no_such_page)
        return routes


class _InMemory(FormDataParser):
    """Werkzeug would keep an upload of over 500 kB in a temporary file, in the clear."""

    def __init__(self, **options: Any) -> None:
        options["stream_factory"] = lambda **_about: BytesIO()
        super().__init__(**options)


def no_such_page(rest: str) -> Answer:
    abort(404)


def _begin() -> Answer | None:
    request.form_data_parser_class = _InMemory
    request.max_form_memory_size = _MAX_FORM_BYTES
    request.max_content_length = g.front.uploads.get(request.endpoint, _MAX_FORM_BYTES)
    return submissions.before()


def _finish(response: Response) -> Answer:
    drafts.give_back(response)
    answer = submissions.after(response)
    answer.headers.update(_HEADERS)
    return browser.send_cookies(answer)


def _explain(error: Exception) -> Answer:
    problem = problems.from_error(error)
    status = problem.status_code
    usual = _TROUBLES.get(status, _MISTAKE if status < 500 else _FAILURE)
    title, advice = _BY_CAUSE.get(type(error), usual)
    cause = as_sentence(error) if status in (409, 422) and type(error) not in _BY_CAUSE else None
    answer = page("trouble.html", status, title=_(title), advice=_(advice), cause=cause)
    if wait := problem.headers.get("Retry-After"):
        answer.headers["Retry-After"] = wait
    return answer
