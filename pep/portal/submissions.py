"""What becomes of a posted form, on any page: it is acted on once, and is always answered by a redirect.

A browser that sends the same form again, to any process, waits for the first answer and gets that. A page that would
answer a POST is shelved and fetched by GET, so that Back and Reload never ask to send the form again.
"""

import hashlib
import secrets
from contextlib import suppress
from time import monotonic, sleep

import msgspec
from flask import Response, g, request
from werkzeug import Response as Answer
from werkzeug.utils import redirect

from pep.auth import rates
from pep.base.caller import Caller
from pep.base.errors import Conflict, TooManyRequests, Unavailable
from pep.portal import browser, stamps
from pep.portal.shelves import Shelf
from pep.web.guards import client_address, current_vault

_SHOWN = "shown"
_WAIT_SECONDS = 20
_FORMS_A_MINUTE = 600  # from one address with no session; any more are acted on, and not remembered
_STRANGERS_PAGE_BYTES = 32 * 1024


class StillWorking(Conflict):
    """The first sending of this form has not been answered. Its process may have stopped."""


class _Outcome(msgspec.Struct, frozen=True):
    location: str
    cookies: dict[str, tuple[str, int | None]]
    version: int = 1


class _Page(msgspec.Struct, frozen=True):
    """`reader` is the session and delegation that may see it."""

    html: bytes
    status: int
    retry_after: str | None
    reader: str
    version: int = 1


# Only a browser's latest form is remembered, so that yes, no and the same yes again are three things.
_OUTCOMES = Shelf("outcome", _Outcome, 300)
_PAGES = Shelf("page", _Page, 1800)


def before() -> Answer | None:
    """An answer, if the view is not to run."""
    if request.method != "POST":
        return _shown(request.args[_SHOWN]) if _SHOWN in request.args else None
    g.sent_from = stamps.sent()
    if g.sent_from is None or not _within_rate(g.sent_from):
        return None
    name, deadline = _fingerprint(), monotonic() + _WAIT_SECONDS
    while not _OUTCOMES.reserve(name):
        if outcome := _OUTCOMES.get(name):
            g.cookies = outcome.cookies
            return redirect(outcome.location, 303)
        if monotonic() > deadline:
            raise StillWorking("this form is already being dealt with")
        sleep(0.1)
    g.submission = name
    return None


def after(response: Response) -> Answer:
    if (name := g.pop("submission", None)) is None:
        return response
    answer: Answer = response
    with suppress(Unavailable):  # the person must still learn what happened
        cookies = g.get("cookies", {})
        if "session" in cookies:
            _PAGES.remove()
        if _is_page(response):
            answer = _shelve(response)
        if answer.status_code == 303 and response.status_code < 500 and response.status_code != 429:
            _OUTCOMES.put(name, _Outcome(answer.location, cookies))
        else:  # a download, or something to try again
            _OUTCOMES.remove(name)
    return answer


def _within_rate(stamp: stamps.Stamp) -> bool:
    vault = current_vault()
    try:
        rates.spend(vault, ("forms", stamp.owner or client_address(vault.settings.trusted_proxies)), _FORMS_A_MINUTE)
    except TooManyRequests:
        return False
    return True


def _fingerprint() -> str:
    files = []
    for field, file in request.files.items(multi=True):
        files.append((field, file.filename, hashlib.sha256(file.read()).digest()))
        file.seek(0)
    whole = (request.full_path, list(request.form.items(multi=True)), files)
    return hashlib.sha256(msgspec.msgpack.encode(whole)).hexdigest()


def _is_page(response: Response) -> bool:
    if response.mimetype != "text/html" or response.location or "Content-Disposition" in response.headers:
        return False
    return bool(g.get("caller")) or len(response.get_data()) <= _STRANGERS_PAGE_BYTES


def _shelve(response: Response) -> Answer:
    """At the address that was posted to, since a form with no `action` goes back to the page's own."""
    name = secrets.token_urlsafe(12)
    reader = "" if "session" in g.get("cookies", ()) else _reader(stamps.signed_in())
    _PAGES.put(name, _Page(response.get_data(), response.status_code, response.headers.get("Retry-After"), reader))
    return redirect(browser.this_address(without=[_SHOWN], shown=name), 303)


def _shown(name: str) -> Answer:
    page = _PAGES.get(name)
    if page is None or (page.reader and page.reader != _reader(g.front.session(current_vault()))):
        has_page = request.endpoint != f"{g.front.name}.no_such_page"
        return redirect(browser.own_page(browser.this_address(without=[_SHOWN]) if has_page else None), 303)
    headers = {"Retry-After": page.retry_after} if page.retry_after else {}
    return Response(page.html, page.status, headers, mimetype="text/html")


def _reader(caller: Caller | None) -> str:
    return f"{caller.credential} {browser.get('acting')}" if caller else ""
