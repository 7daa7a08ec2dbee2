"""Move a file's chunks to and from the store, one at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Self

import msgspec

from pep.base.errors import Corrupt, Unavailable
from pep.protocol import files
from pep.protocol.cells import CellKey
from pep.protocol.files import FileDescription
from pep.store.orders import Chunk, Order
from pep.vault import Vault

Chunks = Callable[[str, int], bytes]
"""Gives a chunk by its cell and number, or nothing if there is none."""


class Described(bytes):
    """The JSON in a file's cell. It knows where the content is, so that a new cell made of it gets the content too."""

    source: CellKey
    salt: bytes | None
    """Only of an upload, whose reserved cell is yet to be written, and can take this without a copy."""

    def __new__(cls, text: bytes, source: CellKey, salt: bytes | None = None) -> Self:
        described = super().__new__(cls, text)
        described.source, described.salt = source, salt
        return described

    @property
    def description(self) -> FileDescription:
        return msgspec.json.decode(memoryview(self), type=FileDescription)

    def content(self, chunks: Chunks) -> Iterator[bytes]:
        return files.unseal(self.source, self.description, partial(chunks, self.source.cell))


class Copy(NamedTuple):
    """The content that a new cell has yet to get."""

    of: Described
    key: CellKey

    @property
    def is_in_place(self) -> bool:
        return self.key == self.of.source

    def sealed(self, chunks: Chunks) -> Iterator[bytes]:
        return files.seal(self.key, self.of.content(chunks), self.of.description.chunk_size)


class Stored:
    """Content that no ticket names, to be read when an answer is sent."""

    def __init__(self, vault: Vault, described: Described) -> None:
        self._vault, self._described = vault, described
        self.description = described.description

    def __iter__(self) -> Iterator[bytes]:
        return self._described.content(partial(get, self._vault))


def get(vault: Vault, cell: str, number: int) -> bytes:
    return vault.order(Order(get_chunk=(cell, number))).get(cell, b"")


def put(vault: Vault, cell: str, sealed: Iterable[bytes], before_each: Callable[[], object] = lambda: None) -> None:
    for number, ciphertext in enumerate(sealed):
        before_each()
        vault.order(Order(put_chunk=Chunk(cell, number, ciphertext)))


def copy(vault: Vault, wanted: Copy, before_each: Callable[[], object]) -> None:
    try:
        put(vault, wanted.key.cell, wanted.sealed(partial(get, vault)), before_each)
    except Corrupt:
        if not vault.order(Order(get=(wanted.of.source.cell,))):
            raise Unavailable("a file changed while it was being copied; nothing was changed") from None
        raise


def same(one: bytes, other: bytes) -> bool:
    """A value that spells out a file's description is not that file."""
    return one == other and isinstance(one, Described) == isinstance(other, Described)


def is_whole(value: bytes, chunks: Chunks) -> bool:
    """Whether the content opens from end to end, if this is a file."""
    with suppress(Corrupt):
        for _ in value.content(chunks) if isinstance(value, Described) else ():
            pass
        return True
    return False


def shred(vault: Vault) -> None:
    """Have the store delete the chunks of deleted cells, a few in each order."""
    while vault.order(Order(shred=True)):
        pass
