"""The formats of the root key file. Version 1 holds the keys, and version 2 only what a custodian has wrapped."""

import hmac
from pathlib import Path
from typing import Annotated, Literal, Self

import msgspec
from nacl.exceptions import CryptoError
from nacl.public import PrivateKey, PublicKey, SealedBox

from pdp import encoding
from pep.base.errors import SetupError
from pep.base.files import write_private
from pep.keys.custodians import Custodian
from pep.protocol import sealing

ID_LENGTH = 16

_Id = Annotated[str, msgspec.Meta(pattern=f"^[0-9a-f]{{{ID_LENGTH}}}$")]
_Secret = Annotated[bytes, msgspec.Meta(min_length=sealing.KEY_BYTES, max_length=sealing.KEY_BYTES)]


class _PlainKey(msgspec.Struct, frozen=True):
    id: _Id
    key: _Secret


class _HeldKey(msgspec.Struct, frozen=True):
    id: _Id
    wrapped: bytes
    recovery: bytes


class RecoveryKey(msgspec.Struct, frozen=True):
    """The file that is kept offline. Only its public half is on the host, so a rotation does not need it."""

    version: Literal[1]
    recovery_key: _Secret

    @classmethod
    def create(cls, path: Path) -> Self:
        made = cls(1, bytes(PrivateKey.generate()))
        write_private(path, msgspec.json.encode(made) + b"\n")
        return made

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return msgspec.json.decode(encoding.decode(path.read_bytes()), type=cls)
        except (OSError, ValueError, msgspec.DecodeError):
            raise SetupError("the recovery key cannot be read; name the file that `sayso custody` wrote") from None

    @property
    def public(self) -> bytes:
        return bytes(PrivateKey(self.recovery_key).public_key)


class Plain(msgspec.Struct, frozen=True, tag_field="version", tag=1):
    keys: Annotated[tuple[_PlainKey, ...], msgspec.Meta(min_length=1)]

    def plus(self, key_id: str, key: bytes) -> "Plain":
        return Plain((*self.keys, _PlainKey(key_id, key)))

    def open(self, key_id: str, recovery: RecoveryKey | None = None) -> bytes:
        return next(key.key for key in self.keys if key.id == key_id)


class Held(msgspec.Struct, frozen=True, tag_field="version", tag=2):
    custodian: Custodian
    recovery_public: _Secret
    keys: Annotated[tuple[_HeldKey, ...], msgspec.Meta(min_length=1)]

    def plus(self, key_id: str, key: bytes) -> "Held":
        """A custodian that wraps and will not unwrap would lose the key, so both are tried."""
        bound = self._binding(key_id) + key
        held = _HeldKey(key_id, self.custodian.wrap(bound), SealedBox(PublicKey(self.recovery_public)).encrypt(bound))
        more = msgspec.structs.replace(self, keys=(*self.keys, held))
        if not hmac.compare_digest(more.open(key_id), key):
            raise SetupError(f"{self.custodian} does not give back what it wrapped")
        return more

    def open(self, key_id: str, recovery: RecoveryKey | None = None) -> bytes:
        held = next(key for key in self.keys if key.id == key_id)
        try:
            box = recovery and SealedBox(PrivateKey(recovery.recovery_key))
            bound = box.decrypt(held.recovery) if box else self.custodian.unwrap(held.wrapped)
        except CryptoError:
            raise SetupError("this is not the recovery key of this root key file") from None
        if bound[: -sealing.KEY_BYTES] != self._binding(key_id):
            raise SetupError("the root key file was altered; put the right file in its place")
        return bound[-sealing.KEY_BYTES :]

    def _binding(self, key_id: str) -> bytes:
        """Whoever edited in a recovery key of their own would otherwise be handed the next root key."""
        return sealing.label("held root key", key_id, self.recovery_public.hex())


File = Plain | Held
