"""Append to the audit log, in the transaction of the act itself: both are durable, or neither is."""

import hmac
import secrets
import sqlite3
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import msgspec
import sqlalchemy as sa

from pep.audit import chains
from pep.base.caller import Caller
from pep.base.errors import Unavailable
from pep.database.prepared import Prepared
from pep.database.tables import audit_entries, audit_heads
from pep.people.subjects import Subject
from pep.protocol import sealing
from pep.vault import Transaction, Vault

_T = TypeVar("_T")
_ROWS_AT_ONCE = 10_000

ACCESSES = ("release", "decision", "write", "filter", "search")
"""The events that leave a person's policy as it was."""

_HEAD = Prepared(sa.select(audit_heads).where(audit_heads.c.chain == sa.bindparam("chain")).with_for_update())
_APPEND = Prepared(audit_entries.insert())
_ADVANCE = Prepared(
    audit_heads.update().where(audit_heads.c.chain == sa.bindparam("which")), ("position", "hash", "mac")
)


class Entry(NamedTuple):
    """`details` are sealed under the subject's key, or under the organization's if there is no subject."""

    event: str
    by: Caller
    details: Mapping[str, Any]
    subject: Subject | None = None
    override: bool = False


def entry_on(
    subject: Subject | None, event: str, by: Caller, details: Mapping[str, Any], *, override: bool = False
) -> Entry:
    """A person has one history, whichever of their cards an entry is about."""
    if subject and subject.card_of:
        return Entry(event, by, {**details, "card": subject.card}, subject.card_of, override)
    return Entry(event, by, details, subject, override)


def record(tx: Transaction, event: str, by: Caller, details: Mapping[str, Any], subject: Subject | None = None) -> None:
    append(tx, [Entry(event, by, details, subject)])


def together(vault: Vault, act: Callable[[Transaction], tuple[_T, Entry]]) -> _T:
    """Do `act` in a transaction, and return its result once its entry is durable.

    SQLite has one writer at a time, so the acts that are waiting share a transaction, and one wait for the disk.
    PostgreSQL groups commits by itself.
    """
    if not vault.database.file:
        with vault.write() as tx:
            result, entry = act(tx)
            append(tx, [entry])
        return result
    return cast(_T, vault.batcher.submit(act, lambda acts: _act_all(vault, acts)))


def _act_all(vault: Vault, acts: Sequence[Callable[[Transaction], tuple[object, Entry]]]) -> list[object]:
    outcomes: list[object] = []
    entries = []
    with vault.write() as tx:
        driver: Any = tx.connection.connection.driver_connection
        for act in acts:
            changes = driver.total_changes
            try:
                result, entry = act(tx)
            except Exception as error:
                # One caller's error is theirs alone, unless it is the database's, or leaves half an act to commit.
                if isinstance(error, sqlite3.Error | sa.exc.SQLAlchemyError):
                    raise
                if driver.total_changes != changes:
                    raise Unavailable("a request failed half-way, and so did those that shared its commit") from error
                outcomes.append(error)
            else:
                outcomes.append(result)
                entries.append(entry)
        if entries:
            append(tx, entries)
    return outcomes


def append(tx: Transaction, entries: Iterable[Entry]) -> None:
    """Call this or `record` once in a transaction, and last: it locks a chain until the commit."""
    key = tx.vault.organization_key
    chain = secrets.randbelow(chains.CHAINS)
    head = _HEAD.first(tx.connection, chain=chain)
    # Extending a forged head would vouch for it.
    if head is None or not hmac.compare_digest(head.mac, chains.head(key, chain, head.position, head.hash)["mac"]):
        raise Unavailable("the audit log has been tampered with; run `sayso audit verify`")

    rows, last_hash, microseconds = [], head.hash, int(tx.now * 1_000_000)
    position = head.position
    for position, (event, by, details, subject, override) in enumerate(entries, head.position + 1):
        row = {
            "chain": chain,
            "position": position,
            "microseconds": microseconds,
            "event": event,
            "override": override,
            "pseudonym": subject.pseudonym if subject else None,
            "generation": subject.generation if subject else 0,
        }
        if subject and subject.named and "requester" in details:
            details = {**details, "known_as": subject.named}
        row["sealed"] = sealing.seal(
            subject.master.history_key() if subject else key.history_key,
            msgspec.json.encode({"by": by.for_audit(), **details}),
            sealing.label(*chains.place(row)),
        )
        row["hash"] = last_hash = chains.link(last_hash, row)
        rows.append(row)
        if len(rows) == _ROWS_AT_ONCE:
            _APPEND.each(tx.connection, rows)
            rows.clear()
    _APPEND.each(tx.connection, rows)
    _ADVANCE.each(tx.connection, [{"which": chain, **chains.head(key, chain, position, last_hash)}])
