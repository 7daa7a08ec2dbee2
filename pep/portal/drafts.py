"""A form that was sent after its session had ended is kept, and given back to the same person once they sign in."""

import lxml.html
import msgspec
from flask import g, request
from werkzeug import Response
from werkzeug.datastructures import MultiDict
from werkzeug.utils import redirect

from pep.auth import rates
from pep.base.caller import Caller
from pep.portal import browser, refilling, stamps
from pep.portal.rendering import fragment, go
from pep.portal.shelves import Shelf
from pep.vault import Vault

_NAME = "latest"
_PASSWORDS = {"password", "current", "new", "repeated"}
_DRAFTS_A_MINUTE = 10


class _Draft(msgspec.Struct, frozen=True):
    stamp: stamps.Stamp
    target: str
    fields: list[tuple[str, str]]
    had_file: bool
    version: int = 1


_DRAFTS = Shelf("draft", _Draft, 3600)


def to_sign_in(vault: Vault) -> Response:
    """For somebody with no session."""
    kept = _keep(vault)
    done = "kept" if kept else "ended" if browser.get("session") else None
    return go("sign-in", next=stamps.here(), done=done, card=None)


def resume(vault: Vault, caller: Caller, wanted: str | None = None) -> Response:
    """Where to go after signing in."""
    draft = _DRAFTS.get(_NAME)
    if draft is None or draft.stamp.owner != stamps.owner(caller):
        return redirect(browser.own_page(wanted), 303)
    if draft.stamp.acting:  # every page checks that the delegation still holds
        browser.act(caller, draft.stamp.acting)
    browser.keep("draft", "1", _DRAFTS.seconds)
    return redirect(draft.stamp.page, 303)


def check_form(vault: Vault, caller: Caller) -> Response | None:
    """Give back a form that was open while its owner signed in again in another tab. Raises for any other bad one."""
    try:
        browser.check_form()
    except browser.ForeignForm:
        if _is_for(g.get("sent_from"), caller) and _keep(vault):
            return resume(vault, caller)
        raise
    return None


def give_back(response: Response) -> None:
    """Fill the draft into its form. If this page no longer has that form, offer to send it as it was."""
    is_page = request.method == "GET" and response.status_code == 200 and response.mimetype == "text/html"
    caller = stamps.signed_in()
    if not (is_page and browser.get("draft") and caller) or "Content-Disposition" in response.headers:
        return
    browser.drop("draft")
    if (draft := _DRAFTS.get(_NAME)) is None or not _is_for(draft.stamp, caller):
        return
    _DRAFTS.remove()
    page = lxml.html.document_fromstring(response.get_data(as_text=True))
    filled = refilling.refill(page, stamps.here(), draft.target, MultiDict(draft.fields))
    told = lxml.html.fragment_fromstring(fragment("draft.html", draft=draft, filled=filled))
    page.get_element_by_id("main").insert(0, told)
    response.set_data(refilling.serialize(page))


def forget() -> None:
    _DRAFTS.remove()
    browser.drop("draft")


def _is_for(stamp: stamps.Stamp | None, caller: Caller) -> bool:
    """What was meant for one person's record must never reach another's."""
    acting = g.acting.delegation.id if g.get("acting") else ""
    return stamp is not None and (stamp.owner, stamp.acting) == (stamps.owner(caller), acting)


def _keep(vault: Vault) -> bool:
    stamp = g.get("sent_from")
    if not (stamp and stamp.owner) or _PASSWORDS & request.form.keys() or request.path.endswith("/sign-out"):
        return False
    rates.spend(vault, ("drafts", stamp.owner), _DRAFTS_A_MINUTE)
    fields = [pair for pair in request.form.items(multi=True) if pair[0] not in ("csrf", stamps.FIELD)]
    target = browser.this_address(without=["shown"])
    _DRAFTS.put(_NAME, _Draft(stamp, target, fields, any(request.files.values())))
    return True
