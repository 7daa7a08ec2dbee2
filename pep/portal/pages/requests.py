"""A service's request: the card chooser, the consent window, and how it ended."""

from dataclasses import replace

from flask import Blueprint, request
from werkzeug import Response

from pep.base.errors import InvalidInput
from pep.consent import cards, choices, notices, requests
from pep.portal import cautions
from pep.portal.language import _
from pep.portal.pages import saving
from pep.portal.rendering import go, page
from pep.portal.visits import Visit, enrolled

_VIEWS = ("overview", "condensed", "full", "steps")

routes = Blueprint("requests", __name__)


@routes.route("/consent/<pending>", methods=["GET", "POST"])
@enrolled
def window(visit: Visit, pending: str) -> Response:
    """Posting moves between steps and answers nothing. Ticks travel only so, or a service's link could set them."""
    asked = requests.show(visit.vault, visit.caller, pending)
    if asked.status == "choosing":
        terms = [answer.asked for answer in asked.cards[0].answers]
        return page("chooser.html", asked=asked, terms=terms, cautions=list(cautions.about(asked, terms, visit.say)))
    if asked.status != "ask":
        return page("outcome.html", asked=asked)
    sent = {place: claim for place, claim in enumerate(asked.claims) if not claim.reason}
    view = request.args.get("view")
    step = min(max(request.form.get("step", 0, type=int), 0), len(sent))
    bits = saving.in_force(replace(visit, caller=cards.using(visit.vault, visit.caller, asked.card))).policy.owner_bits
    return page(
        "consent_steps.html" if view == "steps" and step < len(sent) else "consent.html",
        asked=asked,
        sent=sent,
        hidden=[name for name, own in bits.items() if not own.read],
        purposes=[one for one in notices.purposes(visit.vault) if one["name"] in _purposes(visit, asked)],
        agreed=choices.agreed_notices(visit.vault, visit.caller, asked.service.user),
        notices=_notices(visit, asked),
        view=view if view in _VIEWS else None,
        step=step,
        always=request.form.get("lasting") == "always",
        ticked=request.form.getlist("include", type=int),
        cautions=list(cautions.about(asked, [claim.terms for claim in sent.values()], visit.say)),
    )


@routes.post("/consent/<pending>/card")
@enrolled
def choose(visit: Visit, pending: str) -> Response:
    if "chosen" not in request.form:
        raise InvalidInput(_("Choose a card first."))
    remember = "remember" in request.form
    chosen = requests.choose(visit.vault, visit.caller, pending, request.form["chosen"], remember=remember)
    if "remembered" in request.form and not remember:
        cards.forget_choice(visit.vault, visit.caller, chosen.service.user)
    return go(f"consent/{pending}")


@routes.post("/consent/<pending>/accept")
@enrolled
def accept(visit: Visit, pending: str) -> Response:
    asked, ticked = requests.show(visit.vault, visit.caller, pending), request.form.getlist("include", type=int)
    left_out = [place for place, want in enumerate(asked.wants) if want.optional and place not in ticked]
    sent = {place for place, claim in enumerate(asked.claims) if not claim.reason}.difference(left_out)
    # A rule or the clock may have opened a claim since the page was made, or a notice may have changed.
    renewed = request.form.get("notices", _notices(visit, asked)) != _notices(visit, asked)
    if renewed or sent.intersection(request.form.getlist("unsent", type=int)):
        return go(f"consent/{pending}", done="outdated")
    requests.accept(
        visit.vault, visit.caller, pending, always=request.form.get("lasting") == "always", left_out=left_out
    )
    return go(f"consent/{pending}")


@routes.post("/consent/<pending>/decline")
@enrolled
def decline(visit: Visit, pending: str) -> Response:
    requests.decline(visit.vault, visit.caller, pending)
    return go(f"consent/{pending}")


def _purposes(visit: Visit, asked: requests.Pending) -> set[str]:
    return {visit.catalog.current("purpose", claim.terms.purpose) for claim in asked.claims}


def _notices(visit: Visit, asked: requests.Pending) -> str:
    wanted = _purposes(visit, asked)
    return " ".join(str(one.notice) for name, one in visit.catalog.purposes.items() if name in wanted)
