"""A file: a cell that describes it, and its content in the chunks of a secretstream whose key follows from the cell's.

So whatever opens, outdates or destroys the cell does the same to the content.
"""

import hmac
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, Literal

import msgspec
from nacl import bindings
from nacl.exceptions import CryptoError

from pep.base import wire
from pep.base.errors import Corrupt, UnknownVersion
from pep.protocol import sealing
from pep.protocol.cells import CellKey

CHUNK_BYTES = 256 * 1024  # each of a server's threads comes to hold about a dozen times this
ANY_MEDIA_TYPE = "application/octet-stream"

_FORMAT = b"\x01"
_HEAD = len(_FORMAT) + bindings.crypto_secretstream_xchacha20poly1305_HEADERBYTES
_MORE = bindings.crypto_secretstream_xchacha20poly1305_TAG_MESSAGE
_FINAL = bindings.crypto_secretstream_xchacha20poly1305_TAG_FINAL


class FileDescription(msgspec.Struct, frozen=True, kw_only=True):
    """The value of a file attribute. `file` is the version of the format, and `sha256` is in hex."""

    file: Literal[1] = 1
    name: str
    media_type: str
    size: Annotated[int, msgspec.Meta(ge=0)]
    sha256: wire.Digest
    chunk_size: Annotated[int, msgspec.Meta(ge=1)] = CHUNK_BYTES

    @property
    def chunks(self) -> int:
        """The last is never full, and may be empty."""
        return self.size // self.chunk_size + 1


def described(value: object) -> FileDescription | None:
    """None for any other value, such as one from before the attribute was a file."""
    if not (isinstance(value, dict) and type(value.get("file")) is int):
        return None
    if value["file"] != 1:
        raise UnknownVersion("the file is in a format that this version of Sayso does not know")
    try:
        return msgspec.convert(value, FileDescription)
    except msgspec.ValidationError:
        return None


def seal(key: CellKey, content: Iterable[bytes], chunk_size: int = CHUNK_BYTES) -> Iterator[bytes]:
    """`content` may come in pieces of any length."""
    state, waiting = bindings.crypto_secretstream_xchacha20poly1305_state(), bytearray()
    head = _FORMAT + bindings.crypto_secretstream_xchacha20poly1305_init_push(state, _stream_key(key))
    for piece in content:
        waiting += piece
        while len(waiting) >= chunk_size:
            yield head + bindings.crypto_secretstream_xchacha20poly1305_push(state, bytes(waiting[:chunk_size]))
            head = b""
            del waiting[:chunk_size]
    yield head + bindings.crypto_secretstream_xchacha20poly1305_push(state, sealing.pad(bytes(waiting)), None, _FINAL)


def unseal(key: CellKey, description: FileDescription, fetch: Callable[[int], bytes]) -> Iterator[bytes]:
    """`fetch` gives a chunk by its number, or nothing if there is none. Each piece is genuine before it is yielded."""
    state = bindings.crypto_secretstream_xchacha20poly1305_state()
    whole, rest = divmod(description.size, description.chunk_size)
    for number in range(description.chunks):
        if not (chunk := fetch(number)):
            raise Corrupt("the file is cut short: the store lacks a part of it")
        if number == 0 and not chunk.startswith(_FORMAT):
            raise UnknownVersion("the file is damaged, or in a format that this version of Sayso does not know")
        try:
            if number == 0:
                bindings.crypto_secretstream_xchacha20poly1305_init_pull(state, chunk[1:_HEAD], _stream_key(key))
                chunk = chunk[_HEAD:]
            piece, tag = bindings.crypto_secretstream_xchacha20poly1305_pull(state, chunk)
        except CryptoError:
            raise Corrupt("the file does not open: a part of it was altered, reordered or swapped") from None
        if number == whole:
            piece = sealing.unpad(piece)
        if (len(piece), tag) != ((rest, _FINAL) if number == whole else (description.chunk_size, _MORE)):
            raise Corrupt("the file does not have the size that it was written with")
        yield piece


def _stream_key(key: CellKey) -> bytes:
    return hmac.digest(key.key, sealing.label("file", key.pseudonym, key.attribute, key.cell), "sha256")
