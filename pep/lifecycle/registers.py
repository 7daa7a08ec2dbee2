"""For an admin, across everybody: the holds, the erasures that are not finished, and the merges."""

from collections.abc import Callable, Iterable
from typing import Annotated, TypedDict, TypeVar

import sqlalchemy as sa
from msgspec import Meta

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.database import alias_tables, retention_tables, tables
from pep.lifecycle.retained import HoldJson, to_json
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.records import keeping
from pep.vault import Transaction, Vault

_T = TypeVar("_T")

MAX_PAGE = 1000
_MOST_OPENED = 20_000  # holds are sealed, so are found by opening each record that may have one


class PersonsHold(HoldJson):
    subject: str
    reason: str
    erased: bool


class EveryHold(TypedDict):
    """A page may be short, or empty, and still have a `next`."""

    holds: list[PersonsHold]
    next: str | None


class PartialErasure(TypedDict):
    subject: str
    erased_at: wire.Time
    kept: Annotated[dict[str, wire.Time | None], Meta(description="Until when. Null is until a hold is released.")]
    whole: Annotated[bool, Meta(description="Whether a hold keeps the whole record, with its history.")]


class Erasures(TypedDict):
    erasures: list[PartialErasure]
    unscrubbed: Annotated[int, Meta(description="How many destroyed keys the database's journal may still have.")]
    next: str | None


class Merge(TypedDict):
    subject: str
    into: str
    merged_at: wire.Time


class Merges(TypedDict):
    merges: list[Merge]
    next: str | None


def holds(vault: Vault, by: Caller, *, limit: int, before: str | None = None) -> EveryHold:
    def of(tx: Transaction, person: Subject) -> Iterable[PersonsHold]:
        whose, erased = person.profile.identifier, remains.is_erased(person)
        standing = (hold for hold in remains.retention(person).holds if tx.now < hold.end)
        return [{**to_json(tx, hold), "subject": whose, "reason": hold.reason, "erased": erased} for hold in standing]

    found, last = _page(vault, by, "holds-listed", retention_tables.reviews, of, limit, before)
    return {"holds": sorted(found, key=lambda one: one["placed_at"], reverse=True), "next": last}


def erasures(vault: Vault, by: Caller, *, limit: int, before: str | None = None) -> Erasures:
    def of(tx: Transaction, person: Subject) -> Iterable[PartialErasure]:
        retention = remains.retention(person)
        yield {
            "subject": person.profile.identifier,
            "erased_at": wire.timestamp(retention.erased_at or 0),
            "kept": keeping.to_json(keeping.kept(tx, subjects.all_cards(tx, person)) or {}),
            "whole": retention.whole,
        }

    found, last = _page(vault, by, "erasures-listed", retention_tables.remains, of, limit, before)
    with vault.database.read() as connection:
        unscrubbed = connection.execute(sa.select(sa.func.count()).where(~tables.erasures.c.scrubbed)).scalar_one()
    found.sort(key=lambda one: one["erased_at"], reverse=True)
    return {"erasures": found, "unscrubbed": unscrubbed, "next": last}


def merges(vault: Vault, by: Caller, *, limit: int, before: str | None = None) -> Merges:
    def of(_: Transaction, person: Subject) -> Iterable[Merge]:
        others, into = person.profile.others, person.profile.identifier
        for one in others.merged if others and not remains.is_erased(person) else ():
            yield {"subject": one.identifier, "into": into, "merged_at": wire.timestamp(one.at)}

    found, last = _page(vault, by, "merges-listed", alias_tables.merges, of, limit, before)
    return {"merges": sorted(found, key=lambda one: one["merged_at"], reverse=True), "next": last}


def _page(
    vault: Vault,
    by: Caller,
    event: str,
    table: sa.Table,
    of: Callable[[Transaction, Subject], Iterable[_T]],
    limit: int,
    before: str | None,
) -> tuple[list[_T], str | None]:
    """Of the people whom this table names, by pseudonym. One person's items are never split between pages."""
    if not 1 <= limit <= MAX_PAGE:
        raise InvalidInput(f"`limit` is a whole number from 1 to {MAX_PAGE}")
    if before is not None and not wire.is_id(before):
        raise InvalidInput("`before` is not the `next` of an earlier page")
    named = sa.select(table.c.pseudonym).where(table.c.pseudonym > (before or ""))
    found, last, more = list[_T](), None, False
    with vault.read() as tx:
        pseudonyms = tx.connection.scalars(named.distinct().order_by(table.c.pseudonym).limit(_MOST_OPENED + 1)).all()
        for opened, pseudonym in enumerate(pseudonyms):
            person = subjects.intact(tx, pseudonym)
            theirs = list(of(tx, person)) if person and person.card_of is None else []
            if more := opened == _MOST_OPENED or bool(theirs and len(found) >= limit):
                break
            found += theirs
            last = pseudonym
    with vault.write() as tx:
        log.record(tx, event, by, {"entries": len(found)})
    return found, last if more else None
