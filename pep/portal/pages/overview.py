"""Who can see what: the grid, one cell of it, and "could they?"."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple

from flask import Blueprint, request
from werkzeug import Response

from pdp.xpacml import Context, Request, Requester, RequestError
from pdp.xpacml.clock import DAY
from pep.base.errors import InvalidInput, NotFound
from pep.consent import consents
from pep.portal import acquaintances, effort, finding, grid, question
from pep.portal.language import _
from pep.portal.pages import saving
from pep.portal.phrases import clock_time
from pep.portal.rendering import page
from pep.portal.visits import Visit, enrolled

_MOST_NAMED = 30
_MOST_ROWS = 30
_MOST_CELLS = 400
_MOST_SECONDS = 2  # after which the grid takes no more of those who are named
_RETENTIONS = {"": (None, "no-retention"), "usual": (None,), "no-retention": ("no-retention",)}

routes = Blueprint("overview", __name__)


class _Column(NamedTuple):
    key: str
    name: str
    cells: dict[str, grid.Cell]


@routes.get("/access")
@enrolled
def whole(visit: Visit) -> Response:
    """A table where that is small, and a list of attributes that each lead to a page of their own."""
    if (attribute := request.args.get("attribute")) is not None:
        return _one_attribute(visit, attribute)
    found = finding.attributes(visit.catalog, _MOST_ROWS)
    columns, told = _columns(visit, found.page.items)
    open_to = {
        name: finding.some_of(one.name for one in columns if one.cells[name].state in ("yes", "sometimes"))
        for name in found.page.items
    }
    shown = partial(page, "overview.html", found=found, columns=columns, open_to=open_to, **told)
    if 0 < len(columns) * len(found.page.items) <= _MOST_CELLS:
        with_table = shown(as_table=True)
        if len(with_table.get_data()) <= 2 * finding.ROOM:
            return with_table
    return shown(as_table=False)


def _one_attribute(visit: Visit, attribute: str) -> Response:
    if attribute not in visit.catalog.attributes:
        raise NotFound("there is no such attribute")
    columns, told = _columns(visit, [attribute])
    shown = finding.paged(
        columns, lambda one: sum(400 + 100 * len(way.exceptions) for way in one.cells[attribute].told) + 300
    )
    return page("attribute.html", attribute=attribute, shown=shown, **told)


def _columns(visit: Visit, attributes: Sequence[str]) -> tuple[list[_Column], dict[str, Any]]:
    """With what the page says beside them."""
    (table, parties), action = _grid(visit), _action()
    columns, shut_out = [], []
    most = len(visit.catalog.groups) + 1 + _MOST_NAMED
    with effort.metered(visit) as spent:
        found = {
            party: table.column(party, action, attributes)
            for party in parties[:most]
            if party.kind == "group" or spent() < _MOST_SECONDS
        }
    for party, cells in found.items() if attributes else ():
        closed = all(one.state in ("organization", "regulation") and not one.emergency for one in cells.values())
        if closed and party == grid.OTHERS:
            continue
        if closed and party.kind == "group" and all(one.state == "organization" for one in cells.values()):
            shut_out.append(grid.name_of(party, visit.say))
        else:
            columns.append(_Column(_key(visit, party), grid.name_of(party, visit.say), cells))
    as_of_now = grid.named_above(visit.policies) is None
    return columns, {
        "action": action,
        "shut_out": shut_out,
        "unlisted": len(parties) - len(found),
        "as_of_now": as_of_now,
    }


@routes.route("/access/<key>", methods=["GET", "POST"])
@enrolled
def cell(visit: Visit, key: str) -> Response:
    """Posting takes this one attribute away from this one party."""
    current, action, attribute = saving.in_force(visit), _action(), request.args.get("attribute", "")
    table, parties = _grid(visit)
    party = next((one for one in parties if _key(visit, one) == key), None)
    if party is None or attribute not in visit.catalog.attributes:
        raise NotFound("the grid has no such cell")
    if request.method == "POST" and party != grid.OTHERS:
        draft = saving.draft_of(current)
        draft.add("Deny", {party.kind: party.name, action: attribute, "final": "true"})
        return saving.review(visit, current, draft.text(), back="access")
    with effort.metered(visit):
        (entry,) = table.column(party, action, [attribute]).values()
    return page(
        "access.html",
        action=action,
        attribute=attribute,
        party=party,
        key=key,
        name=grid.name_of(party, visit.say),
        cell=entry,
        rules=finding.paged(map(visit.say.rule, entry.rules), finding.weight),
        version=current.version,
    )


@routes.route("/check", methods=["GET", "POST"])
@enrolled
def check(visit: Visit) -> Response:
    """A form that is posted, so that the name in it stays out of addresses."""
    say, catalog, local = visit.say, visit.catalog, visit.now.astimezone(visit.say.zone)
    days = [local.date() + timedelta(days=ahead) for ahead in range(14)]
    options = {
        "group": {"": _("Any group")} | {name: one.label for name, one in catalog.groups.items()},
        "action": {"read": _("See"), "write": _("Change")},
        "attribute": {name: one.label for name, one in catalog.attributes.items()},
        "purpose": {"": _("Any purpose")} | {name: one.label for name, one in catalog.purposes.items()},
        "day": {day.isoformat(): say.date(day, "full") for day in days},
        "time": {text: text for text in map(clock_time, range(0, DAY, 1800))},
        "place": {"": _("Not known")} | {name: one.label for name, one in catalog.places.items()},
        "retention": {
            "": _("For any time"),
            "usual": _("As is usual for the purpose"),
            "no-retention": _("They do not keep it"),
        },
    }
    usual = {name: next(iter(values), "") for name, values in options.items()} | {"name": "", "ip": ""}
    asked = {name: request.form.get(name, value) for name, value in (usual | {"time": f"{local:%H}:00"}).items()}
    answers, error = [], None
    if request.method == "POST":
        try:
            if not all(asked[name] in values for name, values in options.items()):
                raise InvalidInput(_("One of your choices is no longer on offer. Check them and try again."))
            with effort.metered(visit):
                answers = question.answers(visit, _request(visit, asked), _RETENTIONS[asked["retention"]])
        except InvalidInput as mistake:
            error = str(mistake)
        except RequestError:
            error = _("A network address looks like 192.168.0.100. Correct it, or leave it empty.")
    ruled = sorted({user for rule in saving.in_force(visit).policy.rules for user in rule.users})[:_MOST_NAMED]
    named = {
        user: label for users in acquaintances.picker(visit, ruled).sections.values() for user, label in users.items()
    }
    return page(
        "check.html", 422 if error else 200, error=error, options=options, asked=asked, answers=answers, named=named
    )


def _grid(visit: Visit) -> tuple[grid.Grid, list[grid.Party]]:
    counted, groups = consents.as_it_counts(visit.vault, visit.caller)
    table = grid.Grid(visit.policies, counted.policy, visit.caller.identifier or "", visit.now, groups)
    return table, grid.parties(visit.policies, counted.policy)


def _request(visit: Visit, asked: dict[str, str]) -> Request:
    user, *others = acquaintances.typed_in(visit, asked["name"]) or ["*"]
    if others:
        raise InvalidInput(_("Ask about one user at a time."))
    requester = Requester(id=user, groups=asked["group"].split())
    if identity := visit.policies.identities.get(visit.catalog.current("user", user)):
        requester = Requester(id=identity.user, identity=identity.name)
    when = datetime.combine(date.fromisoformat(asked["day"]), time.fromisoformat(asked["time"]), visit.say.zone)
    return Request(
        requester=requester,
        attributes=(asked["attribute"],),
        purpose=asked["purpose"] or None,
        action=asked["action"],
        context=Context(time=when, ip=asked["ip"].strip() or None, place=asked["place"] or None),
    )


def _action() -> str:
    return "write" if request.args.get("action") == "write" else "read"


def _key(visit: Visit, party: grid.Party) -> str:
    """Stands for the party in an address, where nobody's name belongs."""
    return visit.vault.organization_key.mac("portal party", party.kind, party.name).hex()[:16]
