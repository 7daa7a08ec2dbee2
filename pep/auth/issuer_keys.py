"""An issuer's public keys, from a JWK Set or from PEM."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import jwt
import msgspec
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from pdp import encoding

_PEM = re.compile(r"-----BEGIN (?:RSA )?PUBLIC KEY-----[^-]*-----END (?:RSA )?PUBLIC KEY-----")


class KeySet(msgspec.Struct, frozen=True):
    keys: list[dict[str, Any]]


class Key(NamedTuple):
    """For one algorithm. A key from PEM has no id, so it is tried whichever a token names."""

    id: object
    key: jwt.PyJWK

    def may_have_signed(self, header: dict[str, Any]) -> bool:
        named = self.id is None or header.get("kid") in (None, self.id)
        return named and self.key.algorithm_name == header["alg"]


def usable(found: KeySet, algorithms: Sequence[str]) -> list[Key]:
    return [Key(jwk.get("kid"), key) for jwk in found.keys for name in algorithms if (key := _for_signing(jwk, name))]


def parse(content: bytes) -> KeySet:
    """A file's keys, or ValueError."""
    try:
        text = encoding.decode(content)
        if blocks := _PEM.findall(text):
            return KeySet([_as_jwk(load_pem_public_key(block.encode())) for block in blocks])
        return msgspec.json.decode(text, type=KeySet)
    except (encoding.Undecodable, msgspec.DecodeError, jwt.InvalidKeyError, UnsupportedAlgorithm, RecursionError):
        raise ValueError from None


def _as_jwk(key: Any) -> dict[str, Any]:
    match key:
        case rsa.RSAPublicKey():
            return jwt.algorithms.RSAAlgorithm.to_jwk(key, as_dict=True)
        case ec.EllipticCurvePublicKey():
            return jwt.algorithms.ECAlgorithm.to_jwk(key, as_dict=True)
    return jwt.algorithms.OKPAlgorithm.to_jwk(key, as_dict=True)


def _for_signing(jwk: dict[str, Any], algorithm: str) -> jwt.PyJWK | None:
    if jwk.get("use", "sig") != "sig" or jwk.get("alg", algorithm) != algorithm or "d" in jwk:
        return None
    try:
        key = jwt.PyJWK(jwk, algorithm)
    except (jwt.PyJWTError, ValueError, TypeError, KeyError):  # a key of another type
        return None
    return None if jwk["kty"] == "RSA" and key.key.key_size < 2048 else key  # RFC 7518, 3.3
