"""Holds, and the erasures that they and the catalog keep from finishing."""

from flask import Blueprint, request
from werkzeug import Response

from pep.base.errors import NotFound
from pep.console import forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import ADMINS, Staff, allow
from pep.lifecycle import placing, registers
from pep.portal.rendering import go, page

routes = Blueprint("holds", __name__)

_PAGE = 100
_HOLDS = Form("holds.html", {})
_NEW = Form(
    "hold.html",
    {"subject": "Person's identifier", "reason": "Reason", "until": "Last day", "attributes": "Only these attributes"},
)


@routes.get("/holds")
@allow(ADMINS)
def holds(staff: Staff) -> Response:
    return _holds(staff)


@routes.route("/holds/new", methods=["GET", "POST"])
@allow(ADMINS)
def place(staff: Staff) -> Response:
    if request.method != "POST":
        return _NEW.show()
    try:
        subject, reason = forms.required("subject"), forms.required("reason", 2000)
        placing.place(
            staff.vault, staff.caller, subject, reason, request.form.getlist("attributes"), forms.text("until")
        )
    except REFUSALS as refusal:
        return _NEW.show(refusal)
    return go("holds", done="placed")


@routes.post("/holds/release")
@allow(ADMINS)
def release(staff: Staff) -> Response:
    """It destroys what had no other reason to stay, so it is confirmed first."""
    try:
        subject, hold_id = forms.required("subject"), forms.required("id")
        if "sure" in request.form:
            revocation = placing.release(staff.vault, staff.caller, subject, hold_id)
            return go("holds", done="pending" if revocation == "pending" else "released")
        standing, _, erased = placing.standing(staff.vault, subject)
        for hold, reason in standing:
            if hold["id"] == hold_id:
                return page("hold_release.html", subject=subject, hold=hold, reason=reason, erased=erased)
        raise NotFound("that hold has ended already")
    except REFUSALS as refusal:
        return _holds(staff, refusal)


@routes.get("/erasures")
@allow(ADMINS)
def erasures(staff: Staff) -> Response:
    found = registers.erasures(staff.vault, staff.caller, limit=_PAGE, before=request.args.get("before"))
    return page("erasures.html", **found)


def _holds(staff: Staff, refusal: Exception | None = None) -> Response:
    found = registers.holds(staff.vault, staff.caller, limit=_PAGE, before=request.args.get("before"))
    return _HOLDS.show(refusal, holds=found["holds"], next=found["next"])
