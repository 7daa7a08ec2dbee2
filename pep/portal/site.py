"""The portal as one blueprint: its pages, the headers that they all have, and its error page."""

from flask import Blueprint, Response, abort, request
from werkzeug import Response as Answer

from pep.auth.acting import NotDelegated
from pep.portal import browser
from pep.portal.language import N_, _
from pep.portal.pages import (
    account,
    cards,
    consents,
    data,
    delegates,
    editor,
    enrolment,
    history,
    lists,
    overview,
    requests,
    saving,
    sign_in,
)
from pep.portal.rendering import as_sentence, page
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
    NotDelegated: (
        N_("You cannot do this for somebody else"),
        N_("Nothing was changed. Your delegation does not cover it. If it needs to be done, ask the organization."),
    ),
}

routes = Blueprint("portal", __name__, url_prefix="/portal", static_folder="static")
for _area in (
    sign_in,
    enrolment,
    overview,
    editor,
    saving,
    data,
    lists,
    cards,
    history,
    consents,
    requests,
    account,
    delegates,
):
    routes.register_blueprint(_area.routes)


@routes.get("/<path:rest>")
def no_such_page(rest: str) -> Answer:
    abort(404)


@routes.before_request
def _bound_forms() -> None:
    request.max_content_length = request.max_form_memory_size = _MAX_FORM_BYTES


@routes.after_request
def _protect(response: Response) -> Response:
    response.headers.update(_HEADERS)
    return browser.send_cookies(response)


@routes.errorhandler(Exception)
def _explain(error: Exception) -> Answer:
    problem = problems.from_error(error)
    status = problem.status_code
    usual = _TROUBLES.get(status, _MISTAKE if status < 500 else _FAILURE)
    title, advice = _BY_CAUSE.get(type(error), usual)
    cause = as_sentence(error) if status in (409, 422) else None
    answer = page("trouble.html", status, title=_(title), advice=_(advice), cause=cause)
    if wait := problem.headers.get("Retry-After"):
        answer.headers["Retry-After"] = wait
    return answer
