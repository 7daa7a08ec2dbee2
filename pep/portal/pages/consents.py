"""Consents and preferences, with their receipts: withdrawing the one, and stating the other."""

from functools import partial

from flask import Blueprint, request
from werkzeug import Response

from pep.base.errors import NotFound
from pep.consent import choices, consents, notices, receipts, requests
from pep.portal import finding
from pep.portal.rendering import download, go, page
from pep.portal.visits import Visit, enrolled

_LATEST = 3
_MOST_IN_THE_WAY = 5

routes = Blueprint("consents", __name__)


@routes.get("/consents")
@enrolled
def every(visit: Visit) -> Response:
    waiting = requests.waiting(visit.vault, visit.caller)
    given = finding.paged(consents.own(visit.vault, visit.caller), lambda one: 1200 + 300 * len(one.terms))
    return page("consents.html", waiting=waiting, consents=given)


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


@routes.get("/purposes")
@enrolled
def purposes(visit: Visit) -> Response:
    """One purpose with all of the person's answers, or each with the latest."""
    stated: dict[str, list[choices.Choice]] = {name: [] for name in visit.catalog.purposes}
    for one in choices.every(visit.vault, visit.caller):
        stated.get(visit.catalog.current("purpose", one.said.purpose), []).append(one)
    every = {one["name"]: one for one in notices.purposes(visit.vault)}
    shown = partial(
        page,
        "purposes.html",
        agreed=choices.agreed_notices(visit.vault, visit.caller),
        stated=stated,
        most_in_the_way=_MOST_IN_THE_WAY,
    )

    def weigh(one: choices.Choice) -> int:
        rules = one.in_the_way[:_MOST_IN_THE_WAY]
        return 900 + 40 * len(one.said.attributes or ()) + sum(finding.weight(visit.say.rule(rule)) for rule in rules)

    if (only := request.args.get("purpose")) is not None:
        if (only := visit.catalog.current("purpose", only)) not in every:
            raise NotFound("there is no such purpose")
        answers = finding.paged(stated[only], weigh)
        return shown(only=only, purposes=[every[only]], answers={only: answers.items}, paged=answers)
    latest = {name: theirs[:_LATEST] for name, theirs in stated.items()}
    told = {name: 2 * len(visit.say.notice(one.notices).encode()) for name, one in visit.catalog.purposes.items()}
    some = finding.paged(every, lambda name: 1500 + told[name] + sum(map(weigh, latest[name])))
    return shown(only=None, purposes=[every[name] for name in some.items], answers=latest, paged=some)


@routes.get("/purposes/<preference>/receipt.jwt")
@enrolled
def preference_receipt(visit: Visit, preference: str) -> Response:
    for one in choices.every(visit.vault, visit.caller):
        if one.said.id == preference:
            return download(one.said.receipt, "consent-receipt.jwt", "application/jwt")
    raise NotFound("you have no such preference")
