"""An auditor marks each Override as reviewed. The first mark stays, with who made it."""

from collections.abc import Sequence
from typing import Annotated, Literal, NotRequired, TypedDict, cast

import msgspec
import sqlalchemy as sa

from pep.audit import finding, log, reading
from pep.audit.entries import OverrideJson
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.consent import rows
from pep.database.engine import batches
from pep.database.review_tables import override_marks as marks
from pep.vault import Transaction, Vault


class MarkJson(TypedDict):
    """`by` is the auditor's name, or the id of their token if it has none."""

    by: str
    at: wire.Time


class MarkedOverrideJson(OverrideJson):
    reviewed: NotRequired[MarkJson]


class MarkedOverridesJson(TypedDict):
    entries: list[Annotated[MarkedOverrideJson, wire.OPEN]]
    next: str | None


class _Mark(msgspec.Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    by: str
    at: int


def listed(
    vault: Vault, auditor: Caller, *, limit: int, before: str | None = None, waiting: bool = False
) -> MarkedOverridesJson:
    """Newest first. With `waiting`, only those that nobody has marked."""
    found, size = list[MarkedOverrideJson](), limit
    while True:
        page = cast(MarkedOverridesJson, reading.overrides(vault, auditor, limit=size, before=before))
        with vault.read() as tx:
            marked = _marks(tx, [one["id"] for one in page["entries"]])
        for one in page["entries"]:
            if one["id"] in marked:
                one["reviewed"] = marked[one["id"]]
        found += (one for one in page["entries"] if not (waiting and "reviewed" in one))
        if len(found) > limit:
            return {"entries": found[:limit], "next": found[limit - 1]["id"]}
        if len(found) == limit or page["next"] is None:
            return {"entries": found, "next": page["next"]}
        before, size = page["next"], reading.MAX_PAGE


def mark(vault: Vault, auditor: Caller, entry_id: str) -> MarkJson:
    with vault.write() as tx:
        is_respelled = "-".join(map(str, finding.order_in(entry_id) or ())) != entry_id  # as with a leading zero
        if is_respelled or not reading.is_override(tx, entry_id):
            raise NotFound("`id` is not that of an Override in the audit log")
        made = _Mark(by=auditor.user or auditor.credential or auditor.role, at=int(tx.now))
        row = {"id": entry_id, "sealed": rows.seal(tx, marks, entry_id, None, made)["sealed"]}
        insert = vault.database.upsert(marks).values(row).on_conflict_do_nothing()
        if tx.connection.execute(insert.returning(marks.c.id)).first():
            log.record(tx, "override-reviewed", auditor, {"entry": entry_id})
        return _marks(tx, [entry_id])[entry_id]


def _marks(tx: Transaction, ids: Sequence[str]) -> dict[str, MarkJson]:
    found = (
        row for some in batches(ids) for row in tx.connection.execute(sa.select(marks).where(marks.c.id.in_(some)))
    )
    opened = {row.id: rows.unseal(tx, marks, row, None, _Mark) for row in found}
    return {entry_id: {"by": one.by, "at": wire.timestamp(one.at)} for entry_id, one in opened.items()}
