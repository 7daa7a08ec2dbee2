"""Every key that is not random comes from here."""

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from pep.protocol.sealing import KEY_BYTES, label

_SHA256 = SHA256()


def derive(secret: bytes, *purpose: str, salt: bytes | None = None) -> bytes:
    return HKDF(_SHA256, KEY_BYTES, salt, label(*purpose)).derive(secret)
