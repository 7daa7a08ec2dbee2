"""Join two records of one person, and see those that have been joined."""

from flask import Blueprint, request
from werkzeug import Response

from pep.console import forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import ADMINS, Staff, allow
from pep.lifecycle import merging, registers
from pep.portal.rendering import go, page

routes = Blueprint("merges", __name__)

_MERGES = Form("merges.html", {"subject": "Record that goes", "into": "Record that stays"})


@routes.get("/merges")
@allow(ADMINS)
def merges(staff: Staff) -> Response:
    return _merges(staff)


@routes.post("/merges")
@allow(ADMINS)
def merge(staff: Staff) -> Response:
    """It cannot be undone, so it is confirmed first."""
    try:
        subject, into = forms.required("subject"), forms.required("into")
        if "sure" not in request.form:
            with staff.vault.read() as tx:
                goes, stays = merging.pair_of(tx, subject, into, lock=False)
            return page("merge.html", goes=goes.profile.identifiers, stays=stays.profile.identifiers)
        revocation = merging.merge(staff.vault, staff.caller, subject, into)
    except REFUSALS as refusal:
        return _merges(staff, refusal)
    return go("merges", done="pending" if revocation == "pending" else "merged")


def _merges(staff: Staff, refusal: Exception | None = None) -> Response:
    found = registers.merges(staff.vault, staff.caller, limit=100, before=request.args.get("before"))
    return _MERGES.show(refusal, merges=found["merges"], next=found["next"])
