"""The export as a page that a person can read, print and save."""

from dataclasses import replace
from typing import Any

from flask import Blueprint, g, request
from werkzeug import Response

from pep.consent import cards
from pep.lifecycle import exporting
from pep.portal import branding, folding
from pep.portal.pages import saving
from pep.portal.rendering import download, fragment, page
from pep.portal.visits import Visit, enrolled

_LINES = 50  # of history on the page; the file has all
_PAGE_BYTES = 140_000
_OF_CARD = ("attributes", "items", "files", "earlier_values", "withheld", "policies", "pseudonym")
_IN_WORDS = (
    *_OF_CARD,
    *("version", "exported_at", "subject", "aliases", "former_identifiers", "cards", "facts"),
    *("preferences", "consents", "holds", "delegations", "history", "history_archived_before"),
)

routes = Blueprint("copy", __name__)


@routes.get("/data/copy")
@enrolled
def readable(visit: Visit) -> Response:
    """A member of the export that has no words here is listed as it is, so that nothing is left out."""
    export, saved = exporting.export(visit.vault, g.caller), "save" in request.args
    held = [card if "attributes" in card else export | card for card in export["cards"]]
    history = folding.fold(export["history"], visit.say, most=None if saved else _LINES, each=saved)
    context: dict[str, Any] = {
        "export": export,
        "cards": [(card, _rules(visit, card["id"])) for card in held],
        "history": history,
        "is_whole": sum(len(line.entries) for line in history) == len(export["history"]),
        "others": {name: value for name, value in export.items() if value and name not in _IN_WORDS},
    }
    if saved:
        return download(fragment("copy.html", styles=branding.styles(), **context), "my-data.html", "text/html")
    whole = page("copy.html", styles=None, **context)
    return (
        whole if len(whole.get_data()) <= _PAGE_BYTES else page("copy.html", styles=None, export=export, too_long=True)
    )


def _rules(visit: Visit, card: str) -> list[object]:
    on_card = replace(visit, caller=cards.using(visit.vault, g.caller, card))
    return [visit.say.rule(rule) for rule in saving.in_force(on_card).policy.rules]
