"""Who can see what: the grid, one cell of it, and "could they?"."""

from datetime import date, datetime, time, timedelta

from flask import Blueprint, request
from werkzeug import Response

from pdp.xpacml import Context, Request, Requester, RequestError
from pdp.xpacml.clock import DAY
from pdp.xpacml.model import Policy
from pep.audit import reading
from pep.base.errors import InvalidInput, NotFound
from pep.consent import choices, consents, requests
from pep.people import subjects
from pep.portal import effort, events, grid, question, rule_form
from pep.portal.language import _
from pep.portal.pages import saving
from pep.portal.phrases import clock_time
from pep.portal.rendering import page
from pep.portal.visits import Visit, enrolled

_MOST_NAMED = 30
_MOST_SECONDS = 2  # after which the grid takes no more of those who are named
_RETENTIONS = {"": (None, "no-retention"), "usual": (None,), "no-retention": ("no-retention",)}
_RECENT = timedelta(days=30)

routes = Blueprint("overview", __name__)


@routes.get("/")
@enrolled
def whole(visit: Visit) -> Response:
    (table, parties), action = _grid(visit), _action()
    columns, shut_out = [], []
    most = len(visit.catalog.groups) + 1 + _MOST_NAMED
    with effort.metered(visit) as spent:
        found = {
            party: table.column(party, action)
            for party in parties[:most]
            if party.kind == "group" or spent() < _MOST_SECONDS
        }
    for party, cells in found.items():
        closed = all(one.state in ("organization", "regulation") and not one.emergency for one in cells.values())
        if closed and party == grid.OTHERS:
            continue
        if closed and party.kind == "group" and all(one.state == "organization" for one in cells.values()):
            shut_out.append(_name(visit, party))
        else:
            columns.append({"key": _key(visit, party), "name": _name(visit, party), "cells": cells})
    with visit.vault.read() as tx:
        overrides = reading.history(tx, subjects.own(tx, visit.caller).person, 1, overrides_only=True)
    recent = [one for one in overrides if visit.now - visit.say.local(one["time"]) < _RECENT]
    agreed, known = choices.agreed_notices(visit.vault, visit.caller), visit.catalog.purposes
    layers = (visit.policies.organization, visit.policies.regulation)
    return page(
        "overview.html",
        action=action,
        columns=columns,
        shut_out=shut_out,
        unlisted=len(parties) - len(found),
        outdated=[name for name, notice in agreed.items() if name in known and notice < known[name].reconsent],
        waiting=requests.waiting(visit.vault, visit.caller),
        emergencies=[events.describe(entry, visit.say) for entry in recent],
        as_of_now=not all(isinstance(layer, Policy | None) for layer in layers),
    )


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
        draft.add("Deny", {party.kind: party.name, action: attribute})
        return saving.review(visit, current, draft.text(), back="")
    with effort.metered(visit):
        cells = table.column(party, action)
    return page(
        "access.html",
        action=action,
        attribute=attribute,
        party=party,
        name=_name(visit, party),
        cell=cells[attribute],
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
    named = sorted({user for rule in saving.in_force(visit).policy.rules for user in rule.users})
    return page(
        "check.html", 422 if error else 200, error=error, options=options, asked=asked, answers=answers, named=named
    )


def _grid(visit: Visit) -> tuple[grid.Grid, list[grid.Party]]:
    counted, groups = consents.as_it_counts(visit.vault, visit.caller)
    table = grid.Grid(visit.policies, counted.policy, visit.caller.identifier or "", visit.now, groups)
    return table, grid.parties(visit.policies, counted.policy)


def _request(visit: Visit, asked: dict[str, str]) -> Request:
    user, *others = rule_form.user_names(asked["name"]) or ["*"]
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


def _name(visit: Visit, party: grid.Party) -> str:
    if party == grid.OTHERS:
        return _("Anyone else")
    if party.kind == "group":
        return visit.say.label("groups", party.name)
    return visit.say.user(party.name) if party.kind == "user" else visit.say.circle(party.name)
