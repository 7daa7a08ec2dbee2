"""What the PEP tells the store to do, and what the store is told about the PEP."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Protocol

import msgspec

from pep.base.errors import SetupError
from pep.base.files import write_private
from pep.protocol.download import Source
from pep.protocol.signing import Claims, Signer, digest

ORDER_SECONDS = 60
MAX_ORDER_BYTES = 64 * 1024 * 1024

ChunkNumber = Annotated[int, msgspec.Meta(ge=0, le=2**31 - 1)]


class Cell(msgspec.Struct, frozen=True):
    id: str
    pseudonym: str
    ciphertext: bytes


class Chunk(msgspec.Struct, frozen=True):
    cell: str
    number: ChunkNumber
    ciphertext: bytes


class TrustedKey(msgspec.Struct, frozen=True):
    public: str
    retires_at: int | None = None


class Order(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """Carried out in one transaction. Obeying an order twice is the same as obeying it once."""

    put: tuple[Cell, ...] = ()
    get: tuple[str, ...] = ()
    delete: tuple[str, ...] = ()
    revoke: tuple[str, ...] = ()
    trust: tuple[TrustedKey, ...] = ()
    put_chunk: Chunk | None = None
    get_chunk: tuple[str, ChunkNumber] | None = None
    """The answer has it under the cell's id, empty if there is none."""
    shred: bool = False
    """Delete a few chunks of a deleted cell. The answer has that cell's id, unless none was left."""


class OrderSignature(Claims, frozen=True, kw_only=True):
    typ: ClassVar[str] = "sayso-order+jwt"

    aud: str
    iat: int
    sha256: str


def sign(order: Order, signer: Signer, store: str, now: float) -> tuple[str, bytes]:
    """Return the signature and the body."""
    body = msgspec.json.encode(order)
    return signer.sign(OrderSignature(aud=store, iat=int(now), sha256=digest(body))), body


class StoreLink(Source, Protocol):
    """The store as the PEP sees it, whether in this process or over HTTP."""

    def obey(self, signature: str, body: bytes) -> Mapping[str, bytes]: ...

    def check(self) -> None:
        """Raise Unavailable unless it could carry out an order now."""

    def close(self) -> None: ...


class Introduction(msgspec.Struct, frozen=True):
    """`pep-public.json`: the store's id, and the key that a new store trusts first."""

    version: Literal[1]
    store: str
    public_key: str

    @classmethod
    def read(cls, path: Path) -> "Introduction":
        try:
            return msgspec.json.decode(path.read_bytes(), type=cls)
        except (OSError, msgspec.DecodeError, UnicodeDecodeError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise SetupError(f"{path}: cannot be read ({cause}); copy it from the PEP's home folder") from None

    def write(self, path: Path) -> None:
        write_private(path, msgspec.json.encode(self) + b"\n")
