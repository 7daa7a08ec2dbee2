"""Daily counts of decisions. They name no person, and are written with the entries, so nothing later changes them."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import lru_cache
from typing import Any, Literal, NamedTuple, TypedDict

import msgspec
import sqlalchemy as sa

from pdp.accents import composed
from pep.audit import indexes
from pep.database.engine import Database
from pep.database.prepared import Among, Prepared
from pep.database.tables import audit_counts, audit_kinds
from pep.keys.organization import OrganizationKey
from pep.vault import Transaction

Outcome = Literal["released", "overridden", "permitted", "asked", "refused"]

_COLUMNS = audit_counts.c
_KNOWN = Among(sa.select(sa.func.count().label("known")), audit_kinds.c.id)


class Kind(NamedTuple):
    requester: str | None
    purpose: str | None
    outcome: Outcome


class CountJson(TypedDict):
    """`requester` is null for people themselves, and for one whom a gateway did not name."""

    day: str
    requester: str | None
    purpose: str | None
    outcome: Outcome
    count: int


def kind_of(details: Mapping[str, Any]) -> Kind | None:
    """None for an entry that is no decision, or is that of a call about many, whose people are each counted."""
    if "denied" not in details or "action" not in details or "attributes" in details:
        return None
    outcome: Outcome = "asked" if details["ask"] else "refused"
    if details.get("overridden"):
        outcome = "overridden"
    elif details.get("released"):
        outcome = "released"
    elif details.get("listed", details.get("written", details["permitted"])):
        outcome = "permitted"
    return Kind(indexes.asker(details), composed(details.get("purpose", "").strip()) or None, outcome)


def day_of(tx: Transaction, microseconds: int) -> int:
    return datetime.fromtimestamp(microseconds // 1_000_000, tx.policies.catalog.timezone).toordinal()


def add(tx: Transaction, tally: Mapping[tuple[int, Kind], int], part: int) -> None:
    """`tally` is by day and kind. Writers with different `part`s do not wait for each other."""
    key, database = tx.vault.organization_key, tx.vault.database
    part = 0 if database.file else part  # SQLite has one writer at a time
    name, count = _inserts(database)
    # In one order, or two writers could each wait for the other's rows.
    totals = sorted((_id(key, kind), day, kind, more) for (day, kind), more in tally.items())
    kinds = {number: kind for number, _, kind, _ in totals}
    if not _KNOWN.has_all(tx.connection, set(kinds)):
        sealed = {n: key.seal(msgspec.json.encode(kind), "audit kind", str(n)) for n, kind in kinds.items()}
        name.each(tx.connection, [{"id": number, "sealed": text} for number, text in sealed.items()])
    count.each(tx.connection, [{"day": day, "kind": n, "part": part, "total": more} for n, day, _, more in totals])


def between(tx: Transaction, first: int, last: int) -> list[CountJson]:
    """Oldest first, under the names that requesters and purposes have now."""
    within, current, kinds = _COLUMNS.day.between(first, last), tx.policies.catalog.current, {}
    for row in tx.connection.execute(
        sa.select(audit_kinds).where(audit_kinds.c.id.in_(sa.select(_COLUMNS.kind).where(within)))
    ):
        text = tx.vault.organization_key.unseal(row.sealed, "audit kind", str(row.id))
        user, purpose, outcome = msgspec.json.decode(text, type=Kind)
        kinds[row.id] = Kind(current("user", user or ""), current("purpose", purpose or ""), outcome)
    totals: dict[tuple[int, Kind], int] = {}
    summed = sa.select(_COLUMNS.day, _COLUMNS.kind, sa.func.sum(_COLUMNS.total)).where(within)
    for day, kind, total in tx.connection.execute(summed.group_by(_COLUMNS.day, _COLUMNS.kind)):
        totals[day, kinds[kind]] = totals.get((day, kinds[kind]), 0) + int(total)
    return [
        CountJson(
            day=date.fromordinal(day).isoformat(),
            requester=user or None,
            purpose=purpose or None,
            outcome=outcome,
            count=count,
        )
        for (day, (user, purpose, outcome)), count in sorted(totals.items())
    ]


@lru_cache(maxsize=4096)
def _id(key: OrganizationKey, kind: Kind) -> int:
    return int.from_bytes(key.mac("audit kind", msgspec.json.encode(kind).decode())[:8], signed=True)


@lru_cache(maxsize=1)
def _inserts(database: Database) -> tuple[Prepared, Prepared]:
    """Of a kind, and of a count. Another writer may have got there first."""
    first = database.upsert(audit_counts)
    added = {"total": _COLUMNS.total + first.excluded.total}
    return (
        Prepared(database.upsert(audit_kinds).on_conflict_do_nothing()),
        Prepared(first.on_conflict_do_update(index_elements=["day", "kind", "part"], set_=added)),
    )
