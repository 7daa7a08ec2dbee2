"""Consents, with their receipts, and withdrawing one."""

from flask import Blueprint
from werkzeug import Response

from pep.consent import consents, receipts, requests
from pep.portal.rendering import download, go, page
from pep.portal.visits import Visit, enrolled

routes = Blueprint("consents", __name__)


@routes.get("/consents")
@enrolled
def every(visit: Visit) -> Response:
    waiting = requests.waiting(visit.vault, visit.caller)
    return page("consents.html", waiting=waiting, consents=consents.own(visit.vault, visit.caller))


@routes.get("/consents/<consent>")
@enrolled
def receipt(visit: Visit, consent: str) -> Response:
    given = consents.get(visit.vault, visit.caller, consent)
    return page("receipt.html", consent=given, receipt=receipts.read(given.receipt))


@routes.get("/consents/<consent>/receipt.jwt")
@enrolled
def signed_receipt(visit: Visit, consent: str) -> Response:
    return download(consents.get(visit.vault, visit.caller, consent).receipt, "consent-receipt.jwt", "application/jwt")


@routes.post("/consents/<consent>/withdraw")
@enrolled
def withdraw(visit: Visit, consent: str) -> Response:
    revocation = consents.withdraw(visit.vault, visit.caller, consent)[1]
    return go("consents", done="pending" if revocation == "pending" else "withdrawn")
