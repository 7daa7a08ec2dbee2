"""An auditor's questions. Each is itself logged before it is answered."""

from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from typing import Annotated, Any, TypedDict, cast

import msgspec

from pep.audit import archives, backfilling, counts, finding, log, opening, reading
from pep.audit.entries import FoundJson
from pep.audit.finding import Wanted
from pep.base import moments
from pep.base.caller import Caller
from pep.base.errors import InvalidInput, NotFound
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

MAX_OPENED = 5000
"""A page ends after so many entries, however few of them matched, so that a query's cost is bounded."""

_Name = Annotated[str, msgspec.Meta(min_length=1, max_length=256)]


class Period(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    since: moments.When | None = msgspec.field(default=None, name="from")
    until: moments.When | None = None


class Query(Period, frozen=True, kw_only=True):
    subject: str | None = None
    requester: _Name | None = None
    purpose: _Name | None = None
    attribute: _Name | None = None
    limit: Annotated[int, msgspec.Meta(ge=1, le=reading.MAX_PAGE)] = 100
    before: str | None = None


class CountsJson(TypedDict):
    counts: list[counts.CountJson]


def query(vault: Vault, auditor: Caller, asked: Query) -> FoundJson:
    """Nobody with that identifier gives no entries. An erased person's have no more than their time and event."""
    with vault.read() as tx:
        since, until = _span(tx, asked)
        names = {"requester": asked.requester, "purpose": asked.purpose, "attribute": asked.attribute}
        among = None if asked.subject is None else [one for it in _records(tx, asked.subject) for one in it.histories()]
        found = _page(tx, Wanted(since=since, until=until, **names), among, asked)
        if archived := archives.archived_before(tx):
            found["archived_before"] = archived
    # The identifier is not written down: the entry goes in that person's history, where erasure reaches it.
    stated = msgspec.to_builtins(msgspec.structs.replace(asked, subject=None))
    details = {"query": stated | ({} if among is None else {"subject": True}), "entries": len(found["entries"])}
    with vault.write() as tx:
        records = _records(tx, asked.subject, lock=True) if asked.subject else []
        log.record(tx, "audit-queried", auditor, details, next(iter(records), None))
    return cast(FoundJson, found)


def daily(vault: Vault, auditor: Caller, period: Period) -> CountsJson:
    """For each day, in the catalog's zone, that the period touches."""
    backfilling.sweep(vault)
    with vault.read() as tx:
        since, until = _span(tx, period)
        first = counts.day_of(tx, opening.microseconds(since)) if since else 0
        last = counts.day_of(tx, opening.microseconds(until) - 1) if until else date.max.toordinal()
        found = counts.between(tx, first, last)
    with vault.write() as tx:
        log.record(tx, "audit-counted", auditor, {"query": msgspec.to_builtins(period)})
    return {"counts": found}


def moment(field: str, text: str, zone: tzinfo) -> tuple[datetime, datetime]:
    """As `moments.span`, but to the microsecond, as entries are."""
    first, last = (datetime.fromtimestamp(seconds, UTC) for seconds in moments.span(field, text, zone))
    if first == last:
        with suppress(msgspec.ValidationError):  # a date so late that it has no span
            first = last = first.replace(microsecond=msgspec.convert(text, datetime).microsecond)
    return first, last


def _span(tx: Transaction, period: Period) -> tuple[datetime | None, datetime | None]:
    zone = tx.policies.catalog.timezone
    since = None if period.since is None else moment("from", period.since, zone)[0]
    until = None if period.until is None else moment("until", period.until, zone)[1]
    if since and until and until < since:
        raise InvalidInput("`until` is before `from`")
    return since, until


def _records(tx: Transaction, identifier: str, *, lock: bool = False) -> list[Subject]:
    try:
        return remains.require(tx, subjects.checked("subject", identifier), lock=lock)
    except NotFound:
        return []


def _page(tx: Transaction, wanted: Wanted, among: Collection[str] | None, asked: Query) -> dict[str, Any]:
    owners, tags, entries = opening.Owners(), wanted.tags(tx), list[dict[str, Any]]()
    for opened, line in enumerate(finding.newest(tx, wanted, asked.before, among=among), 1):
        entry = reading.for_auditor(tx, owners, line)
        if "by" in entry:
            is_wanted = wanted.is_met(tx, entry)
        else:  # erased, so only what its row says in the clear can be asked about
            is_wanted = not (wanted.purpose or wanted.attribute) and (not tags or line.row["requester"] in tags)
        if is_wanted:
            if len(entries) == asked.limit:
                return {"entries": entries, "next": entries[-1]["id"]}
            entries.append(entry)
        if opened == MAX_OPENED:
            return {"entries": entries, "next": line.id}
    return {"entries": entries, "next": None}
