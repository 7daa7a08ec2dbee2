"""The holder of a ticket: one Ed25519 key, which signs proofs and, as X25519, opens the sealed keys."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import msgspec
from nacl.exceptions import CryptoError
from nacl.public import SealedBox
from nacl.signing import SigningKey, VerifyKey

from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput, TicketRefused, UnknownVersion
from pep.protocol.cells import CellKey
from pep.protocol.signing import Signer, digest
from pep.protocol.ticket import Proof

Fetch = Callable[[str, str], Mapping[str, bytes]]
"""Takes a ticket and a proof to the store, and returns ciphertext by cell id."""


class _Key(msgspec.Struct, frozen=True, omit_defaults=True):
    attribute: str
    cell: str
    key: str
    asked: str | None = None
    """The name that was asked for, if the cell is sealed under another of the attribute's."""


class _Versioned(msgspec.Struct, frozen=True):
    version: int


class _Box(msgspec.Struct, frozen=True):
    version: Literal[1]
    pseudonym: str
    keys: list[_Key]


@dataclass(frozen=True, slots=True)
class HolderKey:
    """The public half, as the PEP sees it."""

    public: str
    _box: "SealedBox[Any]"

    def seal(self, keys: Mapping[str, CellKey]) -> str:
        """`keys` are one subject's, by the name that was asked for."""
        listed = [
            _Key(key.attribute, key.cell, wire.encode(key.key), None if name == key.attribute else name)
            for name, key in keys.items()
        ]
        return self.encrypt(msgspec.json.encode(_Box(1, next(iter(keys.values())).pseudonym, listed)))

    def encrypt(self, content: bytes) -> str:
        return wire.encode(self._box.encrypt(content))


@lru_cache(maxsize=1024)  # checking that a point is on the curve costs more than sealing to it
def holder_key(public: str) -> HolderKey:
    try:
        point = wire.decode(public)
        return HolderKey(wire.encode(point), SealedBox(VerifyKey(point).to_curve25519_public_key()))
    except (CryptoError, ValueError):
        raise InvalidInput("`holder_key` is not an Ed25519 public key; send its 32 bytes in base64url") from None


class Holder:
    def __init__(self, seed: bytes | None = None) -> None:
        seed = os.urandom(32) if seed is None else seed
        self._signer = Signer(seed)
        self._box = SealedBox(SigningKey(seed).to_curve25519_private_key())
        self.public = self._signer.public

    def prove(self, ticket: str, cells: Sequence[str], now: float) -> str:
        return self._signer.sign(Proof(ath=digest(ticket.encode()), iat=int(now), cells=list(cells)))

    def decrypt(self, sealed: str) -> bytes:
        """Raises CryptoError or ValueError."""
        return self._box.decrypt(wire.decode(sealed))

    def unseal(self, sealed_keys: str) -> list[CellKey]:
        return list(self._by_name(sealed_keys).values())

    def _by_name(self, sealed_keys: str) -> dict[str, CellKey]:
        try:
            text = self.decrypt(sealed_keys)
            if msgspec.json.decode(text, type=_Versioned).version != 1:
                raise UnknownVersion("the keys are in a format that this version of Sayso does not know")
            box = msgspec.json.decode(text, type=_Box)
            return {
                key.asked or key.attribute: CellKey(box.pseudonym, key.attribute, key.cell, wire.decode(key.key))
                for key in box.keys
            }
        except (CryptoError, ValueError, msgspec.DecodeError):
            raise TicketRefused("holder", "the keys are sealed to another holder") from None

    def redeem(self, ticket: str, sealed_keys: str, fetch: Fetch, now: float) -> dict[str, Any]:
        """Fetch the cells that the keys are for, and return their values by the names that were asked for."""
        keys = self._by_name(sealed_keys)
        cells = fetch(ticket, self.prove(ticket, sorted({key.cell for key in keys.values()}), now))
        if any(key.cell not in cells for key in keys.values()):
            raise Corrupt("the store left out a cell that was asked for")
        return {name: msgspec.json.decode(key.unseal(cells[key.cell])) for name, key in keys.items()}
