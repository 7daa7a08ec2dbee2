"""Append to the audit log, in the transaction of the act itself: both are durable, or neither is."""

import hmac
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from pep import sealing
from pep.audit import chains
from pep.auth.caller import Caller
from pep.database.tables import audit_entries, audit_heads
from pep.errors import Unavailable
from pep.records.subjects import Subject
from pep.vault import Transaction

_HEAD = sa.select(audit_heads).where(audit_heads.c.chain == sa.bindparam("chain")).with_for_update()
_APPEND = audit_entries.insert()
_ADVANCE = audit_heads.update().where(audit_heads.c.chain == sa.bindparam("which"))


class Entry(NamedTuple):
    """`details` are sealed under the subject's key, or under the organization's if there is no subject."""

    event: str
    by: Caller
    details: Mapping[str, Any]
    subject: Subject | None = None
    override: bool = False


def record(tx: Transaction, event: str, by: Caller, details: Mapping[str, Any], subject: Subject | None = None) -> None:
    append(tx, [Entry(event, by, details, subject)])


def append(tx: Transaction, entries: Sequence[Entry]) -> None:
    """Call this or `record` once in a transaction, and last: it locks a chain until the commit."""
    key = tx.vault.organization_key
    chain = secrets.randbelow(chains.CHAINS)
    head = tx.connection.execute(_HEAD, {"chain": chain}).first()
    # Extending a forged head would vouch for it.
    if head is None or not hmac.compare_digest(head.mac, chains.head(key, chain, head.position, head.hash)["mac"]):
        raise Unavailable("the audit log has been tampered with; run `sayso audit verify`")

    rows, last_hash = [], head.hash
    for position, (event, by, details, subject, override) in enumerate(entries, head.position + 1):
        row = {
            "chain": chain,
            "position": position,
            "microseconds": int(tx.now * 1_000_000),
            "event": event,
            "override": override,
            "pseudonym": subject.pseudonym if subject else None,
            "generation": subject.generation if subject else 0,
        }
        row["sealed"] = sealing.seal(
            subject.master.history_key() if subject else key.history_key,
            msgspec.json.encode({"by": by.for_audit(), **details}),
            sealing.label(*chains.place(row)),
        )
        row["hash"] = last_hash = chains.link(last_hash, row)
        rows.append(row)
    tx.connection.execute(_APPEND, rows)
    tx.connection.execute(_ADVANCE, {"which": chain, **chains.head(key, chain, head.position + len(rows), last_hash)})
