"""Releases and refusals over time, from the daily counts."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, timedelta
from functools import partial
from typing import Any

import msgspec
from babel.numbers import format_compact_decimal
from flask import Blueprint
from werkzeug import Response

from pdp.xpacml.catalog import Kind
from pep.audit import querying
from pep.base.errors import InvalidInput
from pep.console import forms, plot
from pep.console.forms import REFUSALS, Form
from pep.console.guards import AUDITORS, Staff, allow
from pep.portal import spreadsheets
from pep.portal.rendering import download, go

routes = Blueprint("activity", __name__)

_DAYS, _BUSIEST = 30, 20
_COLUMNS = ("day", "requester", "purpose", "outcome", "count")
_FILTERS: dict[Kind, str] = {"user": "requester", "purpose": "purpose"}
_ACTIVITY = Form(
    "activity.html", {"from": "First day", "until": "Last day", "requester": "Requester", "purpose": "Purpose"}
)


class _Days(msgspec.Struct, frozen=True, rename={"first": "from", "last": "until"}):
    first: date | None = None
    last: date | None = None


@routes.post("/activity")
@allow(AUDITORS)
def choose(staff: Staff) -> Response:
    try:
        return go("activity", **{"for": forms.keep(staff, {name: forms.text(name) for name in _ACTIVITY.labels})})
    except REFUSALS as refusal:
        return _ACTIVITY.show(refusal, plot=None)


@routes.get("/activity")
@allow(AUDITORS)
def show(staff: Staff) -> Response:
    asked = forms.kept(staff)
    try:
        first, last, counts = _counts(staff, asked)
    except REFUSALS as refusal:
        return _ACTIVITY.show(refusal, asked, plot=None)
    whose = defaultdict[tuple[str, str], Counter[str]](Counter)
    for one in counts:
        whose[one["requester"] or "", one["purpose"] or ""][one["outcome"]] += one["count"]
    return _ACTIVITY.show(
        values={**asked, "from": str(first), "until": str(last)},
        plot=plot.of(((date.fromisoformat(one["day"]), one["outcome"], one["count"]) for one in counts), first, last),
        releases=plot.releases,
        short=partial(format_compact_decimal, fraction_digits=1, locale="en"),
        total=sum(whose.values(), Counter[str]()),
        busiest=sorted(whose.items(), key=lambda pair: -pair[1].total())[:_BUSIEST],
    )


@routes.get("/activity/csv")
@allow(AUDITORS)
def spreadsheet(staff: Staff) -> Response:
    rows = [[str(one[name] or "") for name in _COLUMNS] for one in _counts(staff, forms.kept(staff))[2]]
    return download(b"".join(spreadsheets.pieces([_COLUMNS, *rows])), "daily-counts.csv", "text/csv")


def _counts(staff: Staff, asked: Mapping[str, str]) -> tuple[date, date, list[Mapping[str, Any]]]:
    days, today = forms.convert(asked, _Days), staff.say.local(staff.vault.clock()).date()
    last = min(days.last or today, today)
    if last.year < 1970:
        raise InvalidInput("`until` is before 1970")
    if (first := days.first or last - timedelta(days=_DAYS - 1)) > last:
        raise InvalidInput("`from` is after `until`, or in the future")
    period = forms.convert({"from": str(first), "until": str(last)}, querying.Period)
    current = staff.say.catalog.current

    def is_asked(one: Mapping[str, Any]) -> bool:
        return all(
            current(kind, asked[name]) == current(kind, one[name] or "")
            for kind, name in _FILTERS.items()
            if name in asked
        )

    return first, last, [one for one in querying.daily(staff.vault, staff.caller, period)["counts"] if is_asked(one)]
