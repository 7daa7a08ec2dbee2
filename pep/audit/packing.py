"""How the log seals: shortened, deflated against the words that most entries share, padded, then XChaCha20-Poly1305.

It is the second format. The first is `pep.protocol.sealing`'s, which takes four times the room.
"""

import hashlib
import os
import re
import zlib
from binascii import unhexlify
from collections.abc import Sequence

from pep.protocol import sealing

_FORMAT = b"\x02"
_SALT_BYTES = 8
_SMALLEST, _STEP = 96, 32
_WINDOW_BITS, _MEMORY_LEVEL = -11, 3  # a small state is quick to set up, and an entry is short
_ID = re.compile(rb'"([0-9a-f]{32})"')

# These two are part of the format: no byte of them may change. A phrase is stored as a control character, of which JSON
# has none: the first as 2, and so on.
_PHRASES = (
    b'{"by":{"role":"service","user":"',
    b'","credential":',
    b',"ip":"',
    b'"},"requester":{"id":"',
    b'","groups":["',
    b'"]},"action":"read","purpose":"',
    b'"},"action":"read","purpose":"',
    b'","basis":"consent',
    b'","basis":"',
    b'","recipient":["ours"],"permitted":[],"ask":[],"denied":{"',
    b'","recipient":["ours"],"permitted":["',
    b'"],"ask":[],"denied":{}',
    b'"],"ask":[],"denied":{"',
    b'":"subject","',
    b'":"subject"}',
    b'":"organization","',
    b'":"organization"}',
    b'":"purpose","',
    b'":"purpose"}',
    b',"policies":{"organization":',
    b',"subject":',
    b'},"released":["',
    b'"],"ticket":',
    b',"consents":[',
    b'","',
)
_CODES = [(phrase, bytes([code])) for code, phrase in enumerate(_PHRASES, 2)]
_WORDS = (
    b'{"by":{"role":"subject\x1adelegate":"delegation":"operator"admin"registrar"auditor"gateway\x1auser":"'
    b'"requester":{"owner":true},"identity":"act_as":"context":{"time":"facts":["place":"justification":"'
    b'"overridden":["known_as":"card":"by_handle":true,"transaction":"item_counts":{"items_added":{"items_removed":{"'
    b'attributes":["listed":false"action":"write\x1apurpose":"written":["recipient":["ours"],"permitted":[],"ask":["'
    b'"denied":{}legal-obligation legitimate-interest vital-interest public-task contract\x1aretention":"P30D'
    b'":"regulation":"level":"identity null}} email phone address name marketing 127.0.0.1'
)


def is_packed(sealed: bytes) -> bool:
    return sealed[:1] == _FORMAT


def shorten(jsons: Sequence[bytes]) -> list[bytes]:
    """Each with the usual phrases as one byte, and the random ids as bytes at the end. Deflating does neither."""
    split = list(map(_ID.split, jsons))
    texts = b"\1".join([b"\0".join(parts[::2]) for parts in split])
    for phrase, code in _CODES:
        texts = texts.replace(phrase, code)
    each = zip(texts.split(b"\1"), split, strict=True)
    return [b"%s\1%s" % (text, unhexlify(b"".join(parts[1::2]))) for text, parts in each]


def lengthen(shortened: bytes) -> bytes:
    text, _, ids = shortened.partition(b"\1")
    for phrase, code in _CODES:
        text = text.replace(code, phrase)
    for one in ids.hex(" ", 16).split():
        text = text.replace(b"\0", b'"%s"' % one.encode(), 1)
    return text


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
