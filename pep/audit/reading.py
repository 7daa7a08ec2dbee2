"""Read the audit log: one subject's history, the overrides, or all of it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, cast

import sqlalchemy as sa

from pep.audit import archives, finding, log, opening
from pep.audit.cursors import Cursor
from pep.audit.entries import Exported, HistoryJson, OverridesJson
from pep.audit.finding import EVERYTHING
from pep.audit.finding import Wanted as Wanted
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.database.tables import audit_entries
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

MAX_PAGE = 1000

_Entry = dict[str, Any]


def page(
    vault: Vault,
    caller: Caller,
    *,
    limit: int,
    before: str | None = None,
    overrides_only: bool = False,
    wanted: Wanted = EVERYTHING,
) -> HistoryJson:
    """The caller's own history, newest first. `next`, if not null, is the `before` of the next page."""
    with vault.read() as tx:
        found = _page(_each(tx, subjects.own(tx, caller), before, overrides_only, wanted), limit)
        if not overrides_only and (archived := archives.archived_before(tx)):
            found["archived_before"] = archived
        return cast(HistoryJson, found)


def history(
    tx: Transaction,
    subject: Subject,
    limit: int | None = None,
    before: str | None = None,
    overrides_only: bool = False,
    wanted: Wanted = EVERYTHING,
) -> list[_Entry]:
    """What has not been archived, to be shown. Work that depends on the past reads `dealings` instead."""
    return list(islice(_each(tx, subject, before, overrides_only, wanted), limit))


def _each(
    tx: Transaction,
    subject: Subject,
    before: str | None = None,
    overrides_only: bool = False,
    wanted: Wanted = EVERYTHING,
) -> Iterator[_Entry]:
    """An entry of a record that was merged into theirs has that one's pseudonym as its `record`."""
    keys = subject.histories()
    for line in finding.newest(tx, wanted, before, among=keys, overrides_only=overrides_only):
        if (details := line.details(keys[line.pseudonym or ""])) and wanted.is_met(tx, details):
            if line.pseudonym != subject.pseudonym:
                details["record"] = line.pseudonym
            # Which token and address a member of staff used is the organization's business.
            by = {name: value for name, value in details["by"].items() if name in ("role", "user", "delegate")}
            yield {**line.summary(), **details, "by": by}


def export_history(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return cast(Exported, {"history": history(tx, cards[0]), "history_archived_before": archives.archived_before(tx)})


def overrides(vault: Vault, auditor: Caller, *, limit: int, before: str | None = None) -> OverridesJson:
    """Every access that an Override permitted, in pages as `page` gives them. Once its subject is erased, an entry
    has no more than its time.
    """
    owners = opening.Owners()
    with vault.read() as tx:
        found = finding.newest(tx, before=before, overrides_only=True)
        listed = cast(OverridesJson, _page((for_auditor(tx, owners, line) for line in found), limit))
    with vault.write() as tx:
        log.record(tx, "overrides-listed", auditor, {"entries": len(listed["entries"])})
    return listed


def is_override(tx: Transaction, entry_id: str) -> bool:
    if not (order := finding.order_in(entry_id)):
        return False
    there = (column == part for column, part in zip(finding.ORDER, order, strict=True))
    return bool(tx.connection.scalar(sa.select(audit_entries.c.override).where(*there)))


def for_auditor(tx: Transaction, owners: opening.Owners, line: opening.Line) -> _Entry:
    owner = owners.of(tx, line.pseudonym)
    summary = line.summary() | {"subject": owner.identifier}
    return summary | (line.details(owner.keys) or {}) | summary


def export(vault: Vault, identifier: str | None = None, cursor: Cursor | None = None) -> Iterator[_Entry]:
    """Every entry that is not archived or behind `cursor`, or one subject's, oldest first.

    `details` is null where the subject has been erased.
    """
    owners, cursor = opening.Owners(), cursor or Cursor()
    with vault.read() as tx:
        cursor.skip_to(archives.floor(tx))
        if identifier is None:
            query = sa.select(audit_entries).order_by(*finding.ORDER).execution_options(yield_per=200)
            rows = tx.connection.execute(query).mappings()
            found = (line for row in rows for line in opening.lines(vault.organization_key, row))
            for line in filter(cursor.is_before, found):
                yield line.exported(owners.details(tx, line)) | {"cursor": cursor.pass_in_any_order(line)}
        else:
            theirs = list(filter(cursor.is_before, finding.newest(tx, among=pseudonyms(tx, identifier))))
            yield from (line.exported(owners.details(tx, line)) for line in reversed(theirs))


def pseudonyms(tx: Transaction, identifier: str) -> set[str]:
    """All under which there are entries about this person."""
    return {pseudonym for record in remains.require(tx, identifier) for pseudonym in record.histories()}


def _page(found: Iterator[_Entry], limit: int) -> dict[str, Any]:
    if not 1 <= limit <= MAX_PAGE:
        raise InvalidInput(f"`limit` is a whole number from 1 to {MAX_PAGE}")
    entries = list(islice(found, limit + 1))
    return {"entries": entries[:limit], "next": entries[limit - 1]["id"] if len(entries) > limit else None}
