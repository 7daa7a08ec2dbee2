"""Ask the audit log, and take the answer away as a spreadsheet."""

from collections.abc import Iterator

import msgspec
from flask import Blueprint, request
from werkzeug import Response

from pep.audit import querying, reading
from pep.base.errors import NotFound, SaysoError
from pep.console import entries, forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import AUDITORS, Staff, allow
from pep.portal import spreadsheets
from pep.portal.rendering import go
from pep.web import streams

routes = Blueprint("queries", __name__)

_PAGE = 50
_QUERY = Form(
    "log.html",
    {
        "subject": "Person's identifier",
        "requester": "Requester",
        "purpose": "Purpose",
        "attribute": "Attribute",
        "from": "First day",
        "until": "Last day",
    },
)


@routes.post("/log")
@allow(AUDITORS)
def ask(staff: Staff) -> Response:
    try:
        asked = {name: forms.text(name) for name in _QUERY.labels}
    except REFUSALS as refusal:
        return _QUERY.show(refusal, found=None)
    return go("log", **{"for": forms.keep(staff, {**asked, "limit": str(_PAGE)})})


@routes.get("/log")
@allow(AUDITORS)
def answer(staff: Staff) -> Response:
    if not (asked := forms.kept(staff)):
        return _QUERY.show(found=None)
    try:
        query = forms.convert({**asked, "before": request.args.get("before")}, querying.Query)
        found = querying.query(staff.vault, staff.caller, query)
    except REFUSALS as refusal:
        return _QUERY.show(refusal, asked, found=None)
    return _QUERY.show(values=asked, found=found, rows=[entries.row(one, staff.say) for one in found["entries"]])


@routes.get("/log/csv")
@allow(AUDITORS)
def spreadsheet(staff: Staff) -> Response:
    """All of its pages, sent as they are read."""
    if not (asked := forms.kept(staff)):
        return _QUERY.show(NotFound("that query has lapsed; ask it again"), found=None)
    query = forms.convert({**asked, "limit": reading.MAX_PAGE}, querying.Query)
    first = querying.query(staff.vault, staff.caller, query)

    def rows() -> Iterator[tuple[str, ...]]:
        yield entries.Row._fields
        found = first
        while True:
            yield from (entries.row(one, staff.say) for one in found["entries"])
            if found["next"] is None:
                return
            try:
                staff.caller.sign_in_again()
                found = querying.query(staff.vault, staff.caller, msgspec.structs.replace(query, before=found["next"]))
            except SaysoError:  # the status has gone out, and a short file must not pass for the whole answer
                yield ("This file is incomplete: the query broke off here. Download it again.",)
                raise

    response = streams.streamed(spreadsheets.pieces(rows()), "text/csv; charset=utf-8")
    response.headers["Content-Disposition"] = 'attachment; filename="audit-log.csv"'
    return response
