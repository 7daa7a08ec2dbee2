"""How entries are linked. The log is several hash chains, so that writers do not queue on one lock."""

import hashlib
from collections.abc import Mapping
from typing import Any

from pep.keys.organization import OrganizationKey
from pep.protocol.sealing import label

CHAINS = 16
START = bytes(32)


def place(entry: Mapping[Any, Any]) -> tuple[str, ...]:
    """What an entry says in the clear."""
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


def link(previous: bytes, entry: Mapping[Any, Any]) -> bytes:
    """An entry's hash. It covers the ciphertext, so it can be checked with no key, after an erasure too."""
    return hashlib.sha256(label(*place(entry), hashlib.sha256(entry["sealed"]).hexdigest(), previous.hex())).digest()


def head(key: OrganizationKey, chain: int, position: int, last_hash: bytes) -> dict[str, Any]:
    """The row that marks a chain's end. Without the key, nobody can make one for a chain that they rewrote."""
    mac = key.mac("audit head", str(chain), str(position), last_hash.hex())
    return {"chain": chain, "position": position, "hash": last_hash, "mac": mac}
