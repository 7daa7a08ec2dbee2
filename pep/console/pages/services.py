"""The registered services, and the events that have not reached them."""

from flask import Blueprint, request
from werkzeug import Response

from pep.consent import services
from pep.console import forms
from pep.console.forms import REFUSALS, Form
from pep.console.guards import ADMINS, Staff, allow
from pep.notify import backlog
from pep.portal.rendering import go

routes = Blueprint("services", __name__)

_SHOWN = 200
_SERVICES = Form("services.html", {})


@routes.get("/services")
@allow(ADMINS)
def listed(staff: Staff) -> Response:
    return _services(staff)


@routes.post("/services")
@allow(ADMINS)
def send_again(staff: Staff) -> Response:
    try:
        backlog.send_again(staff.vault, staff.caller, forms.required("id"))
    except REFUSALS as refusal:
        return _services(staff, refusal)
    return go("services", service=request.args.get("service"), done="sent-again")


def _services(staff: Staff, refusal: Exception | None = None) -> Response:
    counts, chosen = backlog.counts(staff.vault), request.args.get("service")
    chosen = chosen if chosen in counts else None
    events = backlog.undelivered(staff.vault, chosen, _SHOWN)
    registered = services.registered(staff.vault)
    return _SERVICES.show(refusal, services=registered, counts=counts, chosen=chosen, events=events, most=_SHOWN)
