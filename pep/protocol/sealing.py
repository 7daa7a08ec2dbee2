"""Authenticated encryption of everything that is stored: XChaCha20-Poly1305 behind a format byte."""

import os

from nacl import bindings
from nacl.exceptions import CryptoError

from pep.base.errors import Corrupt, UnknownVersion

KEY_BYTES = bindings.crypto_aead_xchacha20poly1305_ietf_KEYBYTES
NONCE_BYTES = bindings.crypto_aead_xchacha20poly1305_ietf_NPUBBYTES
_FORMAT = b"\x01"
_SMALLEST = 128


def label(*parts: str) -> bytes:
    """A versioned label that says what something is and where it belongs. No part can hold a NUL."""
    return "\0".join(("sayso/1", *parts)).encode()


def wrap(key: bytes, plaintext: bytes, place: bytes) -> bytes:
    """Encrypt so that the result opens only for the same `place`, a label."""
    nonce = os.urandom(NONCE_BYTES)
    return _FORMAT + nonce + encrypt(key, plaintext, place, nonce)


def unwrap(key: bytes, wrapped: bytes, place: bytes) -> bytes:
    if wrapped[:1] != _FORMAT:
        raise UnknownVersion("encrypted data is damaged, or in a format that this version of Sayso does not know")
    return decrypt(key, wrapped[1 + NONCE_BYTES :], place, wrapped[1 : 1 + NONCE_BYTES])


def encrypt(key: bytes, plaintext: bytes, place: bytes, nonce: bytes) -> bytes:
    """For a format with its own way to a nonce that never comes twice. Anything else uses `wrap`."""
    return bindings.crypto_aead_xchacha20poly1305_ietf_encrypt(plaintext, place, nonce, key)


def decrypt(key: bytes, ciphertext: bytes, place: bytes, nonce: bytes) -> bytes:
    try:
        return bindings.crypto_aead_xchacha20poly1305_ietf_decrypt(ciphertext, place, nonce, key)
    except (CryptoError, ValueError):
        raise Corrupt("encrypted data does not open: it was altered, or moved from somewhere else") from None


def seal(key: bytes, plaintext: bytes, place: bytes) -> bytes:
    """Like `wrap`, but padded first."""
    return wrap(key, pad(plaintext), place)


def unseal(key: bytes, sealed: bytes, place: bytes) -> bytes:
    return unpad(unwrap(key, sealed, place))


def pad(plaintext: bytes) -> bytes:
    """To a power of two, so that the length says little."""
    size = max(_SMALLEST, 1 << len(plaintext).bit_length())
    return (plaintext + b"\x80").ljust(size, b"\0")  # ISO/IEC 7816-4


def unpad(padded: bytes) -> bytes:
    return padded.rstrip(b"\0")[:-1]
