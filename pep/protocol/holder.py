"""The holder of a ticket: one Ed25519 key, which signs proofs and, as X25519, opens the sealed keys."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain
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

    def of(self, pseudonym: str) -> CellKey:
        return CellKey(pseudonym, self.attribute, self.cell, wire.decode(self.key))


class _Versioned(msgspec.Struct, frozen=True):
    version: int


class _Box(msgspec.Struct, frozen=True, omit_defaults=True):
    """Only one with `lists` has version 2, so that a client that knows of none cannot take a list for absent."""

    version: Literal[1, 2]
    pseudonym: str
    keys: list[_Key]
    lists: dict[str, list[_Key]] = {}


@dataclass(frozen=True, slots=True)
class HolderKey:
    """The public half, as the PEP sees it."""

    public: str
    _box: "SealedBox[Any]"

    def seal(self, keys: Mapping[str, CellKey], lists: Mapping[str, Sequence[CellKey]] | None = None) -> str:
        """`keys` and the items of `lists` are one subject's, by the name that was asked for."""
        lists = lists or {}
        listed = [
            _Key(key.attribute, key.cell, wire.encode(key.key), None if name == key.attribute else name)
            for name, key in keys.items()
        ]
        items = {
            name: [_Key(key.attribute, key.cell, wire.encode(key.key)) for key in some] for name, some in lists.items()
        }
        pseudonym = next(chain(keys.values(), *lists.values())).pseudonym
        return self.encrypt(msgspec.json.encode(_Box(2 if items else 1, pseudonym, listed, items)))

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
        keys, lists = self._by_name(sealed_keys)
        return list(chain(keys.values(), *lists.values()))

    def _by_name(self, sealed_keys: str) -> tuple[dict[str, CellKey], dict[str, list[CellKey]]]:
        try:
            text = self.decrypt(sealed_keys)
            if msgspec.json.decode(text, type=_Versioned).version not in (1, 2):
                raise UnknownVersion("the keys are in a format that this version of Sayso does not know")
            box = msgspec.json.decode(text, type=_Box)
            keys = {key.asked or key.attribute: key.of(box.pseudonym) for key in box.keys}
            return keys, {name: [key.of(box.pseudonym) for key in some] for name, some in box.lists.items()}
        except (CryptoError, ValueError, msgspec.DecodeError):
            raise TicketRefused("holder", "the keys are sealed to another holder") from None

    def redeem(self, ticket: str, sealed_keys: str, fetch: Fetch, now: float) -> dict[str, Any]:
        """Fetch the cells that the keys are for, and return their values by the names that were asked for."""
        keys, lists = self._by_name(sealed_keys)
        wanted = {key.cell for key in chain(keys.values(), *lists.values())}
        cells = fetch(ticket, self.prove(ticket, sorted(wanted), now))
        if not wanted <= cells.keys():
            raise Corrupt("the store left out a cell that was asked for")

        def value(key: CellKey) -> Any:
            return msgspec.json.decode(key.unseal(cells[key.cell]))

        values = {name: value(key) for name, key in keys.items()}
        return values | {name: list(map(value, some)) for name, some in lists.items()}
