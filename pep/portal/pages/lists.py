"""One of a person's lists, by page: see when each item came, add one, remove one, and download them all."""

from flask import Blueprint, request
from werkzeug import Response

from pep.access import own, writing
from pep.access.asking import Access
from pep.access.editing import Edit
from pep.access.listing import Part
from pep.base import wire
from pep.base.errors import Conflict, Forbidden, InvalidInput, NotFound
from pep.people import holds, remains
from pep.portal import finding, inputs, spreadsheets
from pep.portal.language import _
from pep.portal.rendering import as_sentence, download, go, page
from pep.portal.visits import Visit, enrolled
from pep.protocol.ticket import MAX_ITEMS

_A_PAGE = 50

routes = Blueprint("lists", __name__)


@routes.route("/data/list", methods=["GET", "POST"])
@enrolled
def view(visit: Visit) -> Response:
    attribute = visit.catalog.attributes.get(visit.catalog.current("attribute", request.args.get("attribute", "")))
    after, item = request.args.get("after"), request.form.get("remove")
    if attribute is None or not attribute.many or not all(wire.is_id(one) for one in (after, item) if one is not None):
        raise NotFound("there is no such list or item")
    name, typed, status, error = attribute.name, request.form.get("value", "").replace("\r\n", "\n").strip(), 200, None
    if request.method == "POST":
        try:
            if typed:
                inputs.check(visit.policies, attribute, typed)
            _write(visit, Edit(remove={name: [item]}) if item else Edit(add={name: typed}))
        except InvalidInput as mistake:
            status, error = 422, as_sentence(mistake)
        except Conflict:
            status, error = 409, _("The organization must keep this, so it cannot be removed yet.")
        else:
            return go("data/list", attribute=name, after=after, done="corrected")

    granted, values = own.page(visit.vault, visit.caller, (name,), Part(after=after, limit=_A_PAGE))
    retention = remains.retention(granted.ruling.subject) if granted.ruling.subject else holds.NONE
    rows = [
        {
            "id": one.item,
            "value": inputs.shortened(value, finding.ROOM),
            "added_at": one.written_at,
            "is_kept": visit.vault.clock() < (kept := retention.kept_until(visit.catalog, name, one.written_at)),
            "kept_until": holds.finite(kept),
            "ends_at": holds.finite(retention.ends_at(visit.catalog, name, one.written_at)),
        }
        for one, value in zip(granted.listed.lists.get(name, ()), values.get(name, ()), strict=True)
    ]
    hidden, later = name in granted.ruling.decision.denied, granted.listed.next
    fitting = finding.paged(rows, lambda row: 900 + inputs.size(row["value"])).items
    return page(
        "list.html",
        status,
        error=error,
        attribute=attribute,
        rows=fitting,
        hidden=hidden,
        later=later if len(fitting) == len(rows) else fitting[-1]["id"],
        typed=typed,
        input=inputs.of(visit.policies, attribute, typed),
    )


@routes.get("/data/list.csv")
@enrolled
def as_csv(visit: Visit) -> Response:
    attribute = visit.catalog.attributes.get(visit.catalog.current("attribute", request.args.get("attribute", "")))
    if attribute is None or not attribute.many:
        raise NotFound("there is no such list")
    rows, after = [(_("Added"), attribute.label)], None
    while True:
        granted, values = own.page(visit.vault, visit.caller, (attribute.name,), Part(after=after, limit=MAX_ITEMS))
        items = zip(granted.listed.lists.get(attribute.name, ()), values.get(attribute.name, ()), strict=True)
        rows += [(visit.say.local(one.written_at).isoformat(), inputs.as_text(value)) for one, value in items]
        if (after := granted.listed.next) is None:
            return download(b"".join(spreadsheets.pieces(rows)), "my-list.csv", "text/csv")


def _write(visit: Visit, edit: Edit) -> None:
    if "" in edit.add.values():
        raise InvalidInput(_("Type what you want to add."))
    if writing.write(visit.vault, visit.caller, Access().request(visit.caller), {}, edit=edit).etag is None:
        raise Forbidden("this list is not yours to change, or your own Bits keep you from it")
