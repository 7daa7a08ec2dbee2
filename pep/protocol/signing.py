"""JWTs signed with Ed25519. Each kind of message has its own `typ`, so that none can pass for another."""

import hashlib
from collections.abc import Callable
from typing import ClassVar, TypeVar

import jwt
import msgspec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from nacl import bindings

from pep.base import wire

_JWS = jwt.PyJWS(algorithms=["EdDSA"])


class Claims(msgspec.Struct, frozen=True, kw_only=True):
    typ: ClassVar[str]


_C = TypeVar("_C", bound=Claims)


class BadSignature(Exception):
    """The message is malformed, of another kind, or not signed by the key that it should be."""


class Signer:
    def __init__(self, seed: bytes) -> None:
        public, self._key = bindings.crypto_sign_seed_keypair(seed)  # libsodium signs in two thirds of OpenSSL's time
        self.public = wire.encode(public)
        self.id = thumbprint(self.public)

    def sign(self, claims: Claims) -> str:
        """RFC 7515's compact form, put together here because PyJWT takes longer over that than over the signature."""
        header = msgspec.json.encode({"alg": "EdDSA", "kid": self.id, "typ": claims.typ})
        signed = f"{wire.encode(header)}.{wire.encode(msgspec.json.encode(claims))}"
        signature = bindings.crypto_sign(signed.encode(), self._key)[: bindings.crypto_sign_BYTES]
        return f"{signed}.{wire.encode(signature)}"


def verify(message: str, kind: type[_C], public_key: Callable[[str], str | None]) -> _C:
    """Return the claims if the key that `public_key` gives for the message's `kid` signed them."""
    try:
        header = _JWS.get_unverified_header(message)
        public = public_key(header.get("kid", "")) if header.get("typ") == kind.typ else None
        if public is None:
            raise BadSignature
        payload = _JWS.decode(message, Ed25519PublicKey.from_public_bytes(wire.decode(public)), ["EdDSA"])
        return msgspec.json.decode(payload, type=kind)
    except (jwt.PyJWTError, msgspec.DecodeError, ValueError, RecursionError):
        raise BadSignature from None


def digest(content: bytes) -> str:
    return wire.encode(hashlib.sha256(content).digest())


def thumbprint(public: str) -> str:
    """RFC 7638."""
    return digest(msgspec.json.encode(jwk(public), order="sorted"))


def jwk(public: str) -> dict[str, str]:
    """RFC 8037."""
    return {"kty": "OKP", "crv": "Ed25519", "x": public}
