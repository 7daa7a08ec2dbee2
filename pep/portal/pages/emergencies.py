"""Emergency accesses that the reader has not yet said they have seen. Saying so is an entry of the history."""

from flask import Blueprint, g, request
from werkzeug import Response
from werkzeug.utils import redirect

from pep.audit import log, reading
from pep.people import subjects
from pep.portal import browser, events, inputs
from pep.portal.visits import Visit, enrolled

_SEEN = "emergencies-seen"
_ROOM = 25_000  # bytes of a page
_LINE_BYTES = 170

routes = Blueprint("emergencies", __name__)


def shown() -> tuple[dict[str, events.Event], int]:
    """For `emergencies.html`, on whichever page includes it: those to show by their ids, and how many more wait."""
    unseen, told, size = _unseen(g.visit), {}, 0
    for entry in unseen:
        if size > _ROOM:
            break
        told[entry["id"]] = event = events.describe(entry, g.visit.say)
        size += _LINE_BYTES + inputs.size(event.title)
    return told, len(unseen) - len(told)


@routes.post("/history/seen")
@enrolled
def seen(visit: Visit) -> Response:
    """Only those that the page showed, since another may have come meanwhile."""
    named = set(request.form.getlist("entry"))
    if entries := [entry["id"] for entry in _unseen(visit) if entry["id"] in named]:
        with visit.vault.write() as tx:
            log.record(tx, _SEEN, g.caller, {"entries": entries}, subjects.own(tx, g.caller, lock=True).person)
    return redirect(browser.own_page(request.form.get("next")), 303)


def _unseen(visit: Visit) -> list[events.Entry]:
    """Newest first. What a delegate has seen is still new to the person, and to other delegates."""
    reader = g.caller.delegate and g.caller.delegate.identifier
    with visit.vault.read() as tx:
        person = subjects.own(tx, g.caller).person
        overrides = reading.history(tx, person, overrides_only=True)
        marks = reading.history(tx, person, wanted=reading.Wanted(event=_SEEN)) if overrides else []
    seen = {entry for mark in marks if mark["by"].get("delegate") == reader for entry in mark["entries"]}
    return [entry for entry in overrides if entry["id"] not in seen]
