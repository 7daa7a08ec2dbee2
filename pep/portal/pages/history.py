"""Who asked for what, on a page and as a spreadsheet."""

from functools import partial
from typing import Any

from flask import Blueprint, g, request
from werkzeug import Response

from pep.audit import reading
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.portal import events, folding, inputs, sieve, spreadsheets
from pep.portal.language import _
from pep.portal.rendering import as_sentence, download, page
from pep.portal.visits import Visit, enrolled

_PAGE = 30
_NAME_BYTES = 70

routes = Blueprint("history", __name__)


@routes.get("/history")
@enrolled
def listed(visit: Visit) -> Response:
    show, each, sifting = request.args.get("show"), request.args.get("each"), sieve.Sieve.of(visit)
    show = show if show in ("emergencies", "all") else None
    found: Any = {"entries": [], "next": None}
    error = None
    try:
        # Repeats are folded and the person's own doings sifted out here, so much is read to fill a page.
        found = reading.page(
            visit.vault,
            g.caller,
            limit=reading.MAX_PAGE,
            before=request.args.get("before"),
            overrides_only=show == "emergencies",
            wanted=sifting.wanted(),
        )
    except InvalidInput as mistake:
        error = as_sentence(mistake)
    entries = [entry for entry in found["entries"] if show or events.is_by_others(entry) or events.is_delegated(entry)]
    lines = folding.fold(entries, visit.say, most=_PAGE, each=bool(each))
    told = sum(len(line.entries) for line in lines)
    return page(
        "history.html",
        422 if error else 200,
        error=error,
        show=show,
        each=each,
        sieve=sifting,
        requesters={"": _("Anyone")}
        | {key: inputs.shortened(visit.say.user(name), _NAME_BYTES) for key, name in sifting.requesters.items()},
        purposes={"": _("Any purpose")} | {name: one.label for name, one in visit.catalog.purposes.items()},
        lines=lines,
        unfolded=partial(_unfolded, visit),
        older=entries[told - 1]["id"] if told < len(entries) else found["next"],
        archived=found.get("archived_before"),
    )


@routes.get("/history.csv")
@enrolled
def spreadsheet(visit: Visit) -> Response:
    wanted = sieve.Sieve.of(visit).wanted()
    with visit.vault.read() as tx:
        entries = reading.history(tx, subjects.own(tx, g.caller).person, wanted=wanted)
    rows = [(_("Time"), _("Emergency"), _("Card"), _("What happened"), _("Details"))]
    for event in (events.describe(entry, visit.say) for entry in entries):
        time = visit.say.local(event.time).isoformat(" ", "seconds")
        card = visit.card_name(event.card) if event.card else ""
        details = "\n".join(f"{heading}: {text}" for heading, text in event.details)
        rows.append((time, _("Yes") if event.emergency else "", card, event.title, details))
    return download(b"".join(spreadsheets.pieces(rows)), "my-history.csv", "text/csv")


def _unfolded(visit: Visit, line: folding.Folded) -> dict[str, str | None]:
    """The narrowest filter that has all of these entries."""
    newest, oldest = line.entries[0], line.entries[-1]
    requester = events.requester(newest)
    return {
        "who": requester and sieve.key(visit, requester),
        "purpose": newest.get("purpose"),
        "first": visit.say.local(oldest["time"]).date().isoformat(),
        "last": visit.say.local(newest["time"]).date().isoformat(),
    }
