"""The privacy envelope: values with the terms agreed for them, signed, then encrypted to one service's key."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, Literal

import msgspec
from nacl.exceptions import CryptoError

from pep.base import wire
from pep.base.errors import Corrupt, InvalidInput
from pep.protocol.holder import Holder, HolderKey
from pep.protocol.signing import BadSignature, Claims, Signer, jwk, verify
from pep.protocol.ticket import Confirmation

_PREFIX = "sayso-envelope-1."


class Item(msgspec.Struct, frozen=True, kw_only=True):
    """`claim` is what was asked for, and `attribute` what was agreed. `value` is null if the card has none."""

    claim: str
    attribute: str
    purpose: str
    recipient: tuple[str, ...]
    retention: str
    value: Any


class Envelope(Claims, frozen=True, kw_only=True):
    """`cnf` names the key that it was encrypted to, so that one service cannot pass its own off as another's."""

    typ: ClassVar[str] = "sayso-envelope+jwt"

    version: Literal[1]
    transaction: str
    policies: str
    aud: str
    sub: str
    iat: int
    cnf: Confirmation
    items: tuple[Item, ...]

    @property
    def values(self) -> dict[str, Any]:
        return {item.attribute: item.value for item in self.items if item.value is not None}

    def __repr__(self) -> str:
        return f"Envelope(transaction={self.transaction!r})"


class _PrivateJwk(msgspec.Struct, frozen=True):
    kty: Literal["OKP"]
    crv: Literal["Ed25519"]
    d: str


def seal(envelope: Envelope, signer: Signer, to: HolderKey) -> str:
    return _PREFIX + to.encrypt(signer.sign(envelope).encode())


def unseal(sealed: str, key: Holder, public_key: Callable[[str], str | None]) -> tuple[Envelope, str]:
    """The contents, and the JWT that proves them. Raises Corrupt unless, in this order:

    1. it opens with this key,
    2. the PEP signed what is inside,
    3. for this key.
    """
    sealed = "".join(sealed.split())  # mail and terminals wrap long lines
    if not sealed.startswith(_PREFIX):
        raise Corrupt("this is not an envelope, or is in a format that this version of Sayso does not know")
    try:
        signed = key.decrypt(sealed.removeprefix(_PREFIX)).decode()
    except (CryptoError, ValueError):
        raise Corrupt("the envelope does not open: it was altered, or is for another key") from None
    try:
        envelope = verify(signed, Envelope, public_key)
    except BadSignature:
        raise Corrupt("the envelope's contents are not what this Sayso signed") from None
    if envelope.cnf.jwk != jwk(key.public):
        raise Corrupt("the envelope was made for another service, and encrypted again")
    return envelope, signed


def new_key(path: Path) -> str:
    """Write a private key, as a JWK, to a file that must not exist yet. Returns the public key."""
    seed = os.urandom(32)
    public = Holder(seed).public
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(msgspec.json.encode({**jwk(public), "d": wire.encode(seed)}) + b"\n")
    return public


def read_key(path: Path) -> Holder:
    try:
        return Holder(wire.decode(msgspec.json.decode(path.read_bytes().decode("utf-8-sig"), type=_PrivateJwk).d))
    except OSError as error:
        raise InvalidInput(f"{path}: the key cannot be read ({error.strerror})") from None
    except (msgspec.DecodeError, ValueError, RecursionError):
        raise InvalidInput(f"{path}: this is not a private key; `sayso envelope keygen` makes one") from None
