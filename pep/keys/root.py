"""The root key file: the one secret that is kept outside the databases."""

import os
import secrets
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from pep.base.errors import SetupError
from pep.base.files import write_private
from pep.protocol import sealing

_ID_LENGTH = 16


class _Key(msgspec.Struct, frozen=True):
    id: Annotated[str, msgspec.Meta(pattern=f"^[0-9a-f]{{{_ID_LENGTH}}}$")]
    key: Annotated[bytes, msgspec.Meta(min_length=sealing.KEY_BYTES, max_length=sealing.KEY_BYTES)]


class _File(msgspec.Struct, frozen=True):
    version: Literal[1]
    keys: Annotated[list[_Key], msgspec.Meta(min_length=1)]


class RootKeys:
    """The file's keys, oldest first. There are several between a rotation and the old key's retirement."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._keys = self._read()

    @classmethod
    def create(cls, path: Path) -> "RootKeys":
        _write(path, _new_key())
        return cls(path)

    def ids(self) -> list[str]:
        self._keys = self._read()
        return list(self._keys)

    def add(self) -> str:
        key = _new_key()
        _write(self.path, self._read() | key)
        return self.ids()[-1]

    def remove(self, ids: list[str]) -> None:
        _write(self.path, {name: key for name, key in self._read().items() if name not in ids})
        self._keys = self._read()

    def wrap(self, key_id: str, secret: bytes, *purpose: str) -> bytes:
        return key_id.encode() + sealing.wrap(self._key(key_id), secret, sealing.label(*purpose))

    def unwrap(self, wrapped: bytes, *purpose: str) -> bytes:
        return sealing.unwrap(self._key(wrapped_by(wrapped)), wrapped[_ID_LENGTH:], sealing.label(*purpose))

    def _key(self, key_id: str) -> bytes:
        # Another process may have added it since this one started.
        if key_id not in self._keys and key_id not in self.ids():
            raise SetupError(
                f"{self.path}: this is the wrong root key: the data is under root key {key_id}, "
                f"and the file holds {', '.join(self._keys)}; put the right file in its place"
            )
        return self._keys[key_id]

    def _read(self) -> dict[str, bytes]:
        try:
            if self.path.stat().st_mode & 0o077:
                raise SetupError(f"{self.path}: other users can use the root key; run `chmod 600` on it")
            return {key.id: key.key for key in msgspec.json.decode(self.path.read_bytes(), type=_File).keys}
        except OSError as error:
            raise SetupError(
                f"{self.path}: the root key cannot be read ({error.strerror}); put it back, as nothing opens without it"
            ) from None
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise SetupError(f"{self.path}: this is not a root key file; put the right file in its place") from None


def wrapped_by(wrapped: bytes) -> str:
    """The id of the root key that wrapped this."""
    return wrapped[:_ID_LENGTH].decode("ascii", "replace")


def _new_key() -> dict[str, bytes]:
    return {secrets.token_hex(_ID_LENGTH // 2): os.urandom(sealing.KEY_BYTES)}


def _write(path: Path, keys: dict[str, bytes]) -> None:
    write_private(path, msgspec.json.encode(_File(1, [_Key(*item) for item in keys.items()])) + b"\n")
