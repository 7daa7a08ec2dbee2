"""Check the audit log against itself, and against checkpoints that were kept elsewhere."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import sqlalchemy as sa

from pep.audit import chains
from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput
from pep.database.tables import audit_entries, audit_heads
from pep.keys import signing_keys
from pep.protocol.signing import BadSignature, Claims
from pep.protocol.signing import verify as verify_signature
from pep.vault import Transaction, Vault


class Checkpoint(Claims, frozen=True, kw_only=True):
    typ: ClassVar[str] = "sayso-checkpoint+jwt"

    version: int = 1
    iat: int
    heads: list[tuple[int, int, str]]
    """The chain, its length, and its last hash in hex."""


@dataclass(frozen=True, slots=True)
class Verdict:
    entries: int
    faults: list[str]


def checkpoint(vault: Vault) -> str:
    """Sign where each chain ends now. A later log must still hold these entries, and so all before them."""
    with vault.read() as tx:
        heads = [_head(tx, chain) for chain in range(chains.CHAINS)]
        if None in heads:
            raise Corrupt("the audit log has been tampered with; run `sayso audit verify`")
        ends = [(chain, head[0], head[1].hex()) for chain, head in enumerate(heads) if head]
        return tx.signer.sign(Checkpoint(iat=int(tx.now), heads=ends))


def verify(vault: Vault, checkpoints: Mapping[str, str] | None = None) -> Verdict:
    """`checkpoints` maps where each came from, for messages, to its text."""
    with vault.read() as tx:
        kept = [_open(tx, source, text) for source, text in (checkpoints or {}).items()]
        faults = [f"chain {chain}: {fault}" for chain in range(chains.CHAINS) for fault in _walk(tx, chain)]
        count = sa.select(sa.func.count()).select_from(audit_entries)
        if strays := tx.connection.scalar(count.where(audit_entries.c.chain.not_in(range(chains.CHAINS)))):
            faults.append(f"{strays} entries were added outside the chains")
        # SQLite takes any number here. It would hash as true, and no query for Overrides would find it.
        if hidden := tx.connection.scalar(count.where(audit_entries.c.override.not_in([True, False]))):
            faults.append(f"{hidden} entries had their mark of an Override edited")
        faults += [fault for point in kept for fault in _compare(tx, point)]
        return Verdict(tx.connection.execute(count).scalar_one(), faults)


def _walk(tx: Transaction, chain: int) -> Iterator[str]:
    query = sa.select(audit_entries).where(audit_entries.c.chain == chain).order_by(audit_entries.c.position)
    position, last_hash = 0, chains.START
    for entry in tx.connection.execute(query.execution_options(yield_per=1000)).mappings():
        if entry["position"] != position + 1:
            yield f"entry {position + 1} was removed; the next is {entry['position']}"
        elif not _follows(last_hash, entry):
            yield f"entry {entry['position']} was edited or moved"
        if isinstance(entry["position"], int):
            position, last_hash = entry["position"], entry["hash"]
    head = _head(tx, chain)
    if head is None:
        yield "its head was removed or forged"
    elif position < head[0]:
        yield f"entries {position + 1} to {head[0]} were removed"
    elif head != (position, last_hash):
        yield f"it was rewritten or added to: entry {position} is not the one that its head names"


def _follows(previous: bytes, entry: sa.RowMapping) -> bool:
    try:
        return bool(chains.link(previous, entry) == entry["hash"])
    except (TypeError, AttributeError):  # SQLite lets an edit put any type in any column
        return False


def _head(tx: Transaction, chain: int) -> tuple[int, bytes] | None:
    row = tx.connection.execute(sa.select(audit_heads).where(audit_heads.c.chain == chain)).mappings().first()
    if row is None or not isinstance(row["hash"], bytes):
        return None
    genuine = chains.head(tx.vault.organization_key, chain, row["position"], row["hash"]) == dict(row)
    return (row["position"], row["hash"]) if genuine else None


def _open(tx: Transaction, source: str, text: str) -> Checkpoint:
    keys = {key.id: key.public for key in signing_keys.genuine(tx.connection, tx.vault.organization_key)}
    try:
        return verify_signature(text, Checkpoint, keys.get)
    except BadSignature:
        raise InvalidInput(
            f"{source}: this vault's keys did not sign this checkpoint; "
            "it was altered, is another vault's, or is newer than this database"
        ) from None


def _compare(tx: Transaction, point: Checkpoint) -> Iterator[str]:
    for chain, position, last_hash in point.heads:
        at = (audit_entries.c.chain == chain, audit_entries.c.position == position)
        found = tx.connection.scalar(sa.select(audit_entries.c.hash).where(*at)) if position else chains.START
        if found != bytes.fromhex(last_hash):
            what = "truncated before" if found is None else "rewritten at or before"
            yield f"chain {chain}: {what} entry {position}, which the checkpoint of {wire.timestamp(point.iat)} names"
