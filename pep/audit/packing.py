"""How the log seals: deflated against the words that most entries share, padded, then XChaCha20-Poly1305.

It is the second format. The first is `pep.protocol.sealing`'s, which takes four times the room.
"""

import hashlib
import os
import re
import zlib
from collections.abc import Sequence

from pep.protocol import sealing

_FORMAT = b"\x02"
_SALT_BYTES = 8
_SMALLEST, _STEP = 96, 32
_WINDOW_BITS, _MEMORY_LEVEL = -11, 3  # a small state is quick to set up, and an entry is short
_ID, _SHORT_ID = re.compile(rb'"([0-9a-f]{32})"'), re.compile(rb"\0(.{16})", re.DOTALL)  # JSON has no NUL

# Part of the format: no byte of it may change.
_WORDS = (
    b'{"by":{"role":"subject","delegate":"delegation":"operator"admin"registrar"auditor"gateway","requester":{"owner":'
    b'true},"identity":"act_as":"context":{"time":"facts":["place":"justification":"overridden":["known_as":"card":"'
    b'","by_handle":true,"transaction":"item_counts":{"items_added":{"items_removed":{"attributes":["listed":false'
    b'"action":"write","written":["legal-obligation"legitimate-interest"vital-interest"public-task"contract"'
    b'"retention":"P30D","regulation","level","purpose","identity","email","phone","address","name","tel":"subject",'
    b'"consents":["marketing":"organization"},"subject":null}}"],"ask":["'
    b'{"by":{"role":"service","user":"","credential":\0,"ip":"127.0.0.1"},"requester":{"id":"","groups":[""]},'
    b'"action":"read","purpose":"","basis":"consent","recipient":["ours"],"permitted":[],"ask":[],"denied":{"'
    b'"recipient":["ours"],"permitted":[""],"ask":[],"denied":{},"policies":{"organization":1,"subject":1},'
    b'"released":[""],"ticket":\0'
)


def is_packed(sealed: bytes) -> bool:
    return sealed[:1] == _FORMAT


def shorten(json: bytes) -> bytes:
    """With its random ids as bytes, which deflating a short text would not achieve."""
    return _ID.sub(lambda found: b"\0" + bytes.fromhex(found[1].decode()), json)


def lengthen(shortened: bytes) -> bytes:
    return _SHORT_ID.sub(lambda found: b'"%s"' % found[1].hex().encode(), shortened)


def seal(key: bytes, plaintext: bytes, place: Sequence[str], spare: int = 0) -> bytes:
    """It is padded in steps, as if it had `spare` more bytes, so that its length says little."""
    deflater = zlib.compressobj(wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL, zdict=_WORDS)
    deflated = deflater.compress(plaintext) + deflater.flush()
    size = max(_SMALLEST, len(deflated) + spare)
    padded = deflated.ljust(size + -size % _STEP, b"\0")  # a deflated stream marks its own end
    salt, label = os.urandom(_SALT_BYTES), sealing.label(*place)
    return _FORMAT + salt + sealing.encrypt(key, padded, label, _nonce(salt, label))


def unseal(key: bytes, sealed: bytes, place: Sequence[str]) -> bytes:
    salt, label = sealed[1 : 1 + _SALT_BYTES], sealing.label(*place)
    padded = sealing.decrypt(key, sealed[1 + _SALT_BYTES :], label, _nonce(salt, label))
    return zlib.decompressobj(_WINDOW_BITS, _WORDS).decompress(padded)


def _nonce(salt: bytes, label: bytes) -> bytes:
    """The place is a part that need not be stored. The salt is for when it comes again, as after a restore."""
    return salt + hashlib.sha256(label).digest()[: sealing.NONCE_BYTES - _SALT_BYTES]
