"""Consents and preferences, with their receipts: withdrawing the one, and stating the other."""

from flask import Blueprint, request
from werkzeug import Response

from pep.base.errors import InvalidInput, NotFound
from pep.consent import choices, consents, notices, receipts, requests
from pep.consent.stating import Evidence, Wish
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


@routes.route("/purposes", methods=["GET", "POST"])
@enrolled
def purposes(visit: Visit) -> Response:
    if request.method == "POST":
        allow, notice = request.form.get("allow"), request.form.get("notice", 0, type=int)
        if allow not in ("yes", "no") or notice < 1:
            raise InvalidInput("the form is damaged")
        wish = Wish(purpose=request.form.get("purpose", ""), allow=allow == "yes", notice=notice)
        revocation = choices.state(visit.vault, visit.caller, None, wish, Evidence())[1]
        return go("purposes", done="pending" if revocation == "pending" else "saved")
    stated: dict[str, list[choices.Choice]] = {name: [] for name in visit.catalog.purposes}
    for one in choices.every(visit.vault, visit.caller):
        stated.get(visit.catalog.current("purpose", one.said.purpose), []).append(one)
    agreed = choices.agreed_notices(visit.vault, visit.caller)
    return page("purposes.html", purposes=notices.purposes(visit.vault), stated=stated, agreed=agreed)


@routes.get("/purposes/<preference>/receipt.jwt")
@enrolled
def preference_receipt(visit: Visit, preference: str) -> Response:
    for one in choices.every(visit.vault, visit.caller):
        if one.said.id == preference:
            return download(one.said.receipt, "consent-receipt.jwt", "application/jwt")
    raise NotFound("you have no such preference")
