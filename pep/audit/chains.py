"""How entries are linked. The log is several hash chains, so that writers do not queue on one lock."""

import hashlib
from collections.abc import Mapping
from typing import Any

from pep.audit import packing
from pep.keys.organization import OrganizationKey
from pep.protocol.sealing import label

CHAINS = 16
START = bytes(32)

Row = Mapping[Any, Any]
"""Of `audit_entries`, or of an archive."""


def first_place(entry: Row) -> tuple[str, ...]:
    """What an entry of the first format says in the clear."""
    return (
        "audit",
        str(entry["chain"]),
        str(entry["position"]),
        str(entry["microseconds"]),
        str(entry["event"]),
        str(int(entry["override"])),
        entry["pseudonym"] or "",
        str(entry["generation"]),
    )


def place(entry: Row) -> tuple[str, ...]:
    """What a packed entry says in the clear."""
    return (*first_place(entry), str(entry["requester"]), str(entry["people"]))


def before(entry: Row) -> int:
    """The position that it follows."""
    return int(entry["position"] - (entry["people"] or 1))


def link(previous: bytes, entry: Row) -> bytes:
    """An entry's hash. It covers the ciphertext, so it can be checked with no key, after an erasure too."""
    clear = place(entry) if packing.is_packed(entry["sealed"]) or entry["people"] else first_place(entry)
    return link_at(previous, clear, entry["sealed"])


def link_at(previous: bytes, clear: tuple[str, ...], sealed: bytes) -> bytes:
    return hashlib.sha256(label(*clear, hashlib.sha256(sealed).hexdigest(), previous.hex())).digest()


def head(key: OrganizationKey, chain: int, position: int, last_hash: bytes) -> dict[str, Any]:
    """The row that marks a chain's end. Without the key, nobody can make one for a chain that they rewrote."""
    mac = key.mac("audit head", str(chain), str(position), last_hash.hex())
    return {"chain": chain, "position": position, "hash": last_hash, "mac": mac}


def follows(previous: bytes, entry: Row) -> bool:
    if entry["pseudonym"] in ("", b""):  # it hashes as none does, and would make the entry pass for an erased person's
        return False
    try:
        return bool(link(previous, entry) == entry["hash"]) and before(entry) >= 0
    except (TypeError, AttributeError, ValueError):  # SQLite lets an edit put any type in any column
        return False
