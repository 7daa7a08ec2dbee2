"""Who asked for what, on a page and as a spreadsheet."""

import csv
import io

from flask import Blueprint, g, request
from werkzeug import Response

from pdp import accents
from pep.audit import reading
from pep.portal import events
from pep.portal.language import _
from pep.portal.rendering import download, page
from pep.portal.visits import Visit, enrolled

_PAGE = 30

routes = Blueprint("history", __name__)


@routes.get("/history")
@enrolled
def listed(visit: Visit) -> Response:
    show = request.args.get("show")
    show = show if show in ("emergencies", "all") else None
    # The person's own doings are sifted out here, so that more than a page must be read to fill one.
    limit = _PAGE if show else reading.MAX_PAGE
    found = reading.page(
        visit.vault, g.caller, limit=limit, before=request.args.get("before"), overrides_only=show == "emergencies"
    )
    entries = [entry for entry in found["entries"] if show or events.is_by_others(entry) or events.is_delegated(entry)]
    older = entries[_PAGE - 1]["id"] if len(entries) > _PAGE else found["next"]
    return page(
        "history.html", show=show, older=older, events=[events.describe(one, visit.say) for one in entries[:_PAGE]]
    )


@routes.get("/history.csv")
@enrolled
def spreadsheet(visit: Visit) -> Response:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    writer.writerow(map(_as_text, (_("Time"), _("Emergency"), _("Card"), _("What happened"), _("Details"))))
    before = None
    while True:
        found = reading.page(visit.vault, g.caller, limit=reading.MAX_PAGE, before=before)
        for event in (events.describe(entry, visit.say) for entry in found["entries"]):
            time = visit.say.local(event.time).isoformat(" ", "seconds")
            card = visit.card_name(event.card) if event.card else ""
            details = "\n".join(f"{heading}: {text}" for heading, text in event.details)
            writer.writerow(map(_as_text, (time, _("Yes") if event.emergency else "", card, event.title, details)))
        if (before := found["next"]) is None:
            return download(out.getvalue().encode("utf-8-sig"), "my-history.csv", "text/csv")


def _as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, even after white space or in full-width signs."""
    start = accents.normalize("NFKC", cell.lstrip()[:1])
    return f"'{cell}" if start.startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell
