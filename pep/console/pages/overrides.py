"""Emergency accesses, each to be marked as reviewed."""

from flask import Blueprint, request
from werkzeug import Response

from pep.console import entries, forms
from pep.console.guards import AUDITORS, Staff, allow
from pep.operations import overrides
from pep.portal.rendering import go, page

routes = Blueprint("overrides", __name__)


@routes.get("/overrides")
@allow(AUDITORS)
def listed(staff: Staff) -> Response:
    show, before = "all" if request.args.get("show") == "all" else None, request.args.get("before")
    found = overrides.listed(staff.vault, staff.caller, limit=50, before=before, waiting=show is None)
    rows = [(entries.row(one, staff.say), one.get("reviewed")) for one in found["entries"]]
    return page("overrides.html", rows=rows, next=found["next"], show=show, before=before)


@routes.post("/overrides")
@allow(AUDITORS)
def mark(staff: Staff) -> Response:
    overrides.mark(staff.vault, staff.caller, forms.required("id"))
    return go("overrides", show=request.args.get("show"), before=request.args.get("before"), done="reviewed")
