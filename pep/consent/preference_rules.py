"""A preference as rules: a Consent or a final Deny, under its id. Also the rule of "stop everything"."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from lxml import etree

from pdp.xpacml import Policies
from pdp.xpacml.editing import Draft
from pdp.xpacml.model import NAMESPACE
from pep.consent.preferences import Preference

STOP = {"id": "stop-everything", "modify": "*", "final": "true"}
"""The Deny that also covers the purposes which are published later."""

_DAY = timedelta(days=1)
_Conditions = dict[str, dict[str, Sequence[str]]]


def stops(draft: Draft) -> list[etree._Element]:
    """One that the person has edited is a rule of their own, though it keeps the id."""
    denies = draft.root.iterchildren(f"{{{NAMESPACE}}}Deny")
    return [one for one in denies if dict(one.items()) == STOP and one.find("*") is None]


def is_stopped(text: str) -> bool:
    return STOP["id"] in text and bool(stops(Draft(text)))


def remove(draft: Draft, one: Preference) -> None:
    while (element := draft.find("Consent" if one.allow else "Deny", "id", one.id)) is not None:
        draft.remove(element)


def write(policies: Policies, draft: Draft, one: Preference) -> None:
    """Raises PolicyError if it has a user whom no rule can name."""
    catalog, stated = policies.catalog, draft.root.get("timezone", "").strip()
    user = one.user and catalog.current("user", one.user)
    # A yes is to the user in whichever of their identities they come.
    who = "requester" if one.allow and user not in policies.identities else "user"
    terms: dict[str, Sequence[str]] = {
        "id": one.id,
        who: [user] if user else [],
        "group": [one.group] if one.group else [],
        "purpose": one.purpose,
        "modify": one.attributes or "*",
        **({"recipient": "*", "notice": str(one.notice)} if one.allow else {"final": "true"}),
    }
    # Rules go by the minute, and the doubt goes against the request.
    start = one.resumes and one.resumes // 60 * 60
    end = one.until and (one.until + (0 if one.allow else 59)) // 60 * 60
    for conditions in _spans(start, end, ZoneInfo(stated) if stated else catalog.timezone):
        element = draft.add("Consent" if one.allow else "Deny", terms)
        for tag, attributes in conditions.items():
            draft.add(tag, attributes, element)


def _spans(start: int | None, end: int | None, zone: ZoneInfo) -> Iterator[_Conditions]:
    """Conditions that hold, between them, from `start` until `end`: the whole days, and a part of a day at each end."""
    opens, closes = (datetime.fromtimestamp(one, zone) if one else None for one in (start, end))
    first = opens and opens.date() + _DAY * (opens.time() != time())
    last = closes and closes.date() - _DAY
    if not (first and last and first > last):
        dates = {"from": [str(first)] if first else [], "until": [str(last)] if last else []}
        yield {"Valid": {**dates}} if first or last else {}
    for day in dict.fromkeys(one.date() for one in (opens, closes) if one and one.time() != time()):
        since = f"{opens:%H:%M}" if opens and opens.date() == day else "00:00"
        till = f"{closes:%H:%M}" if closes and closes.date() == day else "24:00"
        if since < till:
            yield {"Valid": {"from": str(day), "until": str(day)}, "Hours": {"from": since, "to": till}}
