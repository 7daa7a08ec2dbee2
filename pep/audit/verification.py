"""Check the audit log against itself, and against the checkpoints and archives that were kept elsewhere."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import ClassVar

import sqlalchemy as sa

from pep.audit import archives, chains, indexes, opening, streaming
from pep.audit.archives import Archive, End, Statement
from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput
from pep.database.tables import audit_archives, audit_entries, audit_heads, audit_mentions
from pep.protocol.signing import BadSignature, Claims, thumbprint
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
    unread: int = 0
    """How many more entries are in archives that were not given."""


def checkpoint(vault: Vault) -> str:
    """Sign where each chain ends now. A later log must still hold these entries, and so all before them."""
    with vault.read() as tx:
        heads = [_head(tx, chain) for chain in range(chains.CHAINS)]
        if None in heads:
            raise Corrupt("the audit log has been tampered with; run `sayso audit verify`")
        ends = [(chain, head[0], head[1].hex()) for chain, head in enumerate(heads) if head]
        return tx.signer.sign(Checkpoint(iat=int(tx.now), heads=ends))


def verify(vault: Vault, checkpoints: Mapping[str, str] | None = None, files: Sequence[Path] = ()) -> Verdict:
    """`checkpoints` maps where each came from, for messages, to its text. `files` are archives."""
    given, faults = _read(files)
    with vault.read() as tx:
        kept = [_open(tx, source, text) for source, text in (checkpoints or {}).items()]
        claims = defaultdict[str, set[tuple[int, int, str]]](set)
        for point in kept:
            claims[f"the checkpoint of {wire.timestamp(point.iat)}"].update(point.heads)
        for file in given:
            file.require_own(tx)
            claims[str(file.path)] = {(chain, *end) for chain, end in enumerate(file.statement.ends)}
        recorded = archives.recorded(tx)
        floor = recorded[-1].ends if recorded else archives.ORIGIN
        faults += [f"chain {chain}: {fault}" for chain, end in enumerate(floor) for fault in _walk(tx, chain, end)]
        faults += [*_columns(tx), *_joins(tx, recorded), *_compare(tx, claims, recorded, given)]
        entries = sum(streaming.lengths(tx)) if not faults else 0
    read = [file.statement for file in given]
    unread = sum(one.entries for one in recorded if one not in read)
    return Verdict(max(entries - unread, 0), faults, unread)


def verify_alone(files: Sequence[Path]) -> tuple[Verdict, set[str]]:
    """Archives, with no vault; and the ids of the keys that signed them, which only the vault's own can vouch for."""
    given, faults = _read(files)
    given.sort(key=lambda file: file.statement.number)
    for earlier, later in pairwise(given):
        one, other = earlier.statement, later.statement
        if one.store != other.store or (one.number + 1 == other.number and one.ends != other.starts):
            faults.append(f"{later.path}: it does not go on from {earlier.path}")
    entries = sum(statement.entries for statement in {file.statement for file in given})
    up_to_the_last = sum(end.position for file in given[-1:] for end in file.statement.ends)
    return Verdict(entries, faults, max(up_to_the_last - entries, 0)), {thumbprint(file.public_key) for file in given}


def _read(files: Sequence[Path]) -> tuple[list[Archive], list[str]]:
    """Those that verify by themselves, and what is wrong with the others."""
    sound, faults = [], []
    for path in files:
        try:
            deque((file := Archive.at(path)).rows(), 0)
            sound.append(file)
        except Corrupt as fault:
            faults.append(str(fault))
    return sound, faults


def _walk(tx: Transaction, chain: int, start: End) -> Iterator[str]:
    entries = audit_entries.c
    query = sa.select(audit_entries).where(entries.chain == chain).order_by(entries.position)
    query = query.where(entries.position > start.position) if start.position else query
    position, last_hash = start.position, bytes.fromhex(start.hash)
    for entry in tx.connection.execute(query.execution_options(yield_per=200)).mappings():
        if not (isinstance(entry["position"], int) and isinstance(entry["people"], int)):
            yield f"entry {position + 1} was edited or moved"
            continue
        if chains.before(entry) != position:
            yield f"entry {position + 1} was removed; the next is {chains.before(entry) + 1}"
        elif not chains.follows(last_hash, entry):
            yield f"entry {entry['position']} was edited or moved"
        elif entry["people"] and not _is_mentioned(tx, entry):
            yield f"one of entries {position + 1} to {entry['position']} was hidden from its person's history"
        position, last_hash = entry["position"], entry["hash"]
    head = _head(tx, chain)
    if head is None:
        yield "its head was removed or forged"
    elif position < head[0]:
        yield f"entries {position + 1} to {head[0]} were removed"
    elif head != (position, last_hash):
        yield f"it was rewritten or added to: entry {position} is not the one that its head names"


def _is_mentioned(tx: Transaction, roll: chains.Row) -> bool:
    try:
        due = indexes.mentions(roll, (line.pseudonym or "" for line in opening.lines(tx.vault.organization_key, roll)))
    except Corrupt:
        return False
    return tx.connection.scalar(sa.select(sa.func.count()).where(audit_mentions.c.mention.in_(due))) == len(due)


def _columns(tx: Transaction) -> Iterator[str]:
    """Edits that break no hash, and would keep a query from finding an entry."""
    entries = audit_entries.c
    edits = {
        "were added outside the chains": entries.chain.not_in(range(chains.CHAINS)),
        "had their mark of an Override edited": entries.override.not_in([True, False]),  # SQLite takes any number
        "were hidden from their person's history": entries.initials.is_distinct_from(
            indexes.initials_in_sql(entries.pseudonym)
        ),
    }
    found = tx.connection.execute(sa.select(*(sa.func.count().filter(edit) for edit in edits.values()))).one()
    yield from (f"{count} entries {what}" for what, count in zip(edits, found, strict=True) if count)


def _joins(tx: Transaction, recorded: Sequence[Statement]) -> Iterator[str]:
    if tx.connection.scalar(sa.select(sa.func.count()).select_from(audit_archives)) != len(recorded):
        yield "the record of an archive was edited or forged"
    for ends, one in zip((archives.ORIGIN, *(one.ends for one in recorded)), recorded, strict=False):
        if one.starts != ends:
            yield f"the record of the archive before number {one.number} was removed"
        try:
            intact = archives.overrides_digest(tx, one.starts, one.ends) == one.overrides
        except (TypeError, AttributeError):
            intact = False
        if not intact:
            yield f"an Override that stayed behind from archive {one.number} was edited or removed"


def _head(tx: Transaction, chain: int) -> tuple[int, bytes] | None:
    row = tx.connection.execute(sa.select(audit_heads).where(audit_heads.c.chain == chain)).mappings().first()
    if row is None or not isinstance(row["hash"], bytes):
        return None
    genuine = chains.head(tx.vault.organization_key, chain, row["position"], row["hash"]) == dict(row)
    return (row["position"], row["hash"]) if genuine else None


def _open(tx: Transaction, source: str, text: str) -> Checkpoint:
    try:
        return verify_signature(text, Checkpoint, archives.public_keys(tx).get)
    except BadSignature:
        raise InvalidInput(
            f"{source}: this vault's keys did not sign this checkpoint; "
            "it was altered, is another vault's, or is newer than this database"
        ) from None


def _compare(
    tx: Transaction,
    claims: Mapping[str, Collection[tuple[int, int, str]]],
    recorded: Sequence[Statement],
    given: Sequence[Archive],
) -> Iterator[str]:
    """`claims` has, by who says so, the chains, positions and hashes that the log must have."""
    found = {(chain, end.position): end.hash for one in recorded for chain, end in enumerate(one.ends)}
    found |= archives.hashes_at(tx, {head[:2] for heads in claims.values() for head in heads} - found.keys(), given)
    for source, heads in claims.items():
        needed = set()
        for chain, position, last_hash in sorted(heads):
            if (there := found.get((chain, position))) == last_hash:
                continue
            if there is None and (inside := {one.number for one in recorded if one.holds(chain, position)}):
                needed |= inside
            else:
                what = "truncated before" if there is None else "rewritten at or before"
                yield f"chain {chain}: {what} entry {position}, which {source} names"
        for number in sorted(needed):
            yield f"{source} names entries that have moved to archive {number}; give that file with --archive"
