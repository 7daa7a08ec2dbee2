"""Read the audit log: one subject's history, the overrides, or all of it."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from typing import Any, cast

import msgspec
import sqlalchemy as sa

from pep.audit import chains, log
from pep.audit.entries import Exported, HistoryJson, OverridesJson
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.database.tables import audit_entries
from pep.people import identifiers, remains, subjects
from pep.people.subjects import Subject
from pep.protocol import sealing
from pep.vault import Transaction, Vault

MAX_PAGE = 1000

_ORDER = (audit_entries.c.microseconds, audit_entries.c.chain, audit_entries.c.position)
_EPOCH = datetime.fromtimestamp(0, UTC)

_Entries = list[dict[str, Any]]


def page(
    vault: Vault, caller: Caller, *, limit: int, before: str | None = None, overrides_only: bool = False
) -> HistoryJson:
    """The caller's own history, newest first. `next`, if not null, is the `before` of the next page."""
    with vault.read() as tx:
        subject = subjects.own(tx, caller)
        some = partial(history, tx, subject, before=before, overrides_only=overrides_only)
        return cast(HistoryJson, _page(some, limit))


def history(
    tx: Transaction, subject: Subject, limit: int | None = None, before: str | None = None, overrides_only: bool = False
) -> _Entries:
    """An entry of a record that was merged into theirs has that one's pseudonym as its `record`."""
    keys = subject.histories()
    theirs = audit_entries.c.pseudonym.in_(keys)
    entries = []
    for row in _newest(tx, theirs & audit_entries.c.override if overrides_only else theirs, limit, before):
        details = _details(row, keys[row["pseudonym"]][row["generation"]])
        if row["pseudonym"] != subject.pseudonym:
            details["record"] = row["pseudonym"]
        # Which token and address a member of staff used is the organization's business.
        details["by"] = {name: value for name, value in details["by"].items() if name in ("role", "user", "delegate")}
        entries.append({**_summary(row), **details})
    return entries


def export_history(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return cast(Exported, {"history": history(tx, cards[0])})


def overrides(vault: Vault, auditor: Caller, *, limit: int, before: str | None = None) -> OverridesJson:
    """Every access that an Override permitted, in pages as `page` gives them. Once its subject is erased, an entry
    has no more than its time.
    """

    def some(count: int) -> _Entries:
        entries = []
        for row in _newest(tx, audit_entries.c.override, count, before):
            subject, keys = _whose(tx, row["pseudonym"])
            details = _details(row, keys[row["generation"]]) if keys else {}
            entries.append({**_summary(row), "subject": subject and subject.profile.identifier, **details})
        return entries

    with vault.read() as tx:
        listed = cast(OverridesJson, _page(some, limit))
    with vault.write() as tx:
        log.record(tx, "overrides-listed", auditor, {"entries": len(listed["entries"])})
    return listed


def export(vault: Vault, identifier: str | None = None) -> Iterator[dict[str, Any]]:
    """Every entry, or one subject's, oldest first. `details` is null where the subject has been erased."""
    query = sa.select(audit_entries).order_by(*_ORDER).execution_options(yield_per=1000)
    with vault.read() as tx:
        if identifier is not None:
            theirs = [pseudonym for one in remains.require(tx, identifier) for pseudonym in one.histories()]
            query = query.where(audit_entries.c.pseudonym.in_(theirs))

        @lru_cache(maxsize=10_000)
        def keys_of(pseudonym: str | None) -> Sequence[bytes]:
            return [vault.organization_key.history_key] if pseudonym is None else _whose(tx, pseudonym)[1]

        for row in tx.connection.execute(query).mappings():
            keys = keys_of(row["pseudonym"])
            yield {
                "version": 1,
                **_summary(row),
                **{name: row[name] for name in ("pseudonym", "chain", "position", "microseconds", "generation")},
                "details": _details(row, keys[row["generation"]]) if keys else None,
                "sealed_sha256": hashlib.sha256(row["sealed"]).hexdigest(),
                "hash": row["hash"].hex(),
            }


def _whose(tx: Transaction, pseudonym: str) -> tuple[Subject | None, Sequence[bytes]]:
    """The person whose entries have this pseudonym, and the keys to those."""
    subject = subjects.by_pseudonym(tx, identifiers.merged_into(tx, pseudonym))
    return subject, subject.histories().get(pseudonym, ()) if subject else ()


def _page(some: Callable[[int], _Entries], limit: int) -> dict[str, Any]:
    if not 1 <= limit <= MAX_PAGE:
        raise InvalidInput(f"`limit` is a whole number from 1 to {MAX_PAGE}")
    entries = some(limit + 1)
    return {"entries": entries[:limit], "next": entries[limit - 1]["id"] if len(entries) > limit else None}


def _newest(
    tx: Transaction, which: sa.ColumnElement[bool], limit: int | None, before: str | None
) -> Sequence[sa.RowMapping]:
    query = sa.select(audit_entries).where(which)
    if before is not None:
        if not re.fullmatch(r"[0-9]{1,18}-[0-9]{1,4}-[0-9]{1,18}", before):
            raise InvalidInput("`before` is not the `next` of an earlier page")
        bounds = (sa.literal(int(part), sa.BigInteger) for part in before.split("-"))
        query = query.where(sa.tuple_(*_ORDER) < sa.tuple_(*bounds))
    return tx.connection.execute(query.order_by(*(column.desc() for column in _ORDER)).limit(limit)).mappings().all()


def _summary(row: sa.RowMapping) -> dict[str, Any]:
    return {
        "id": "-".join(str(row[column.name]) for column in _ORDER),
        "time": (_EPOCH + timedelta(microseconds=row["microseconds"])).isoformat(timespec="microseconds"),
        "event": row["event"],
        "override": row["override"],
    }


def _details(row: sa.RowMapping, key: bytes) -> dict[str, Any]:
    text = sealing.unseal(key, row["sealed"], sealing.label(*chains.place(row)))
    return msgspec.json.decode(text, type=dict[str, Any])
