"""A person's cards: make, rename and delete them."""

from flask import Blueprint, request
from werkzeug import Response

from pep.base.errors import InvalidInput
from pep.consent import cards
from pep.lifecycle import erasure
from pep.portal.language import _
from pep.portal.rendering import go, page
from pep.portal.visits import Visit, enrolled

routes = Blueprint("cards", __name__)


@routes.route("/cards", methods=["GET", "POST"])
@enrolled
def every(visit: Visit) -> Response:
    error, label = None, request.form.get("label", "")
    if request.method == "POST":
        try:
            return go("data", card=cards.create(visit.vault, visit.caller, label).id, done="card-made")
        except InvalidInput:
            error = _bad_name()
    has_room = len(visit.cards) <= visit.vault.settings.consent.cards
    return page(
        "cards.html", 422 if error else 200, error=error, label=label, has_room=has_room, longest=cards.MAX_LABEL
    )


@routes.route("/cards/<card>", methods=["GET", "POST"])
@enrolled
def one(visit: Visit, card: str) -> Response:
    cards.using(visit.vault, visit.caller, card)
    error, label = None, request.form.get("label", visit.card_name(card))
    if request.method == "POST":
        try:
            cards.rename(visit.vault, visit.caller, card, label)
            return go("cards", card=None, done="card-renamed")
        except InvalidInput:
            error = _bad_name()
    return page("card.html", 422 if error else 200, error=error, card=card, label=label, longest=cards.MAX_LABEL)


@routes.post("/cards/<card>/remove")
@enrolled
def remove(visit: Visit, card: str) -> Response:
    if "sure" not in request.form:
        raise InvalidInput(_("Tick the box to say that you understand."))
    revocation = erasure.remove_card(visit.vault, visit.caller, card)
    return go("cards", card=None, done="pending" if revocation == "pending" else "card-removed")


@routes.post("/cards/forget")
@enrolled
def forget(visit: Visit) -> Response:
    cards.forget_choice(visit.vault, visit.caller, request.form.get("service", ""))
    return go("cards", card=None, done="forgotten")


def _bad_name() -> str:
    return _("A card’s name has 1 to %(longest)d characters.", longest=cards.MAX_LABEL)
