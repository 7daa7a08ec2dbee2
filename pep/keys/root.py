"""The root key file: the one secret that is kept outside the databases."""

import os
import secrets
from pathlib import Path

import msgspec

from pep.base import files
from pep.base.errors import SetupError
from pep.keys.root_file import ID_LENGTH, File, Held, Plain, RecoveryKey
from pep.protocol import sealing

EMPTY = Plain(())


class RootKeys:
    """The file's keys, oldest first. There are several between a rotation and the old key's retirement.

    A custodian is asked once for each key. With a `recovery` key, it is not asked.
    """

    def __init__(self, path: Path, recovery: RecoveryKey | None = None) -> None:
        self.path = path
        self._recovery = recovery
        self._keys: dict[str, bytes] = {}
        self._read()

    @classmethod
    def create(cls, path: Path, form: File = EMPTY) -> "RootKeys":
        try:
            files.write_private(path.resolve(), _encode(form.plus(*_new_key())))
        except OSError as error:
            raise SetupError(f"{_named(path)}: the root key cannot be written ({error.strerror})") from None
        return cls(path)

    @property
    def held(self) -> Held | None:
        file = self._read()
        return file if isinstance(file, Held) else None

    def ids(self) -> list[str]:
        return [key.id for key in self._read().keys]

    def add(self) -> str:
        self._write(self._read().plus(*_new_key()))
        return self.ids()[-1]

    def remove(self, ids: list[str]) -> None:
        file = self._read()
        self._write(msgspec.structs.replace(file, keys=tuple(key for key in file.keys if key.id not in ids)))

    def move(self, form: File) -> None:
        """Keep the same keys in another form, which is given with none."""
        for key_id in self.ids():
            form = form.plus(key_id, self._keys[key_id])
        self._write(form)

    def wrap(self, key_id: str, secret: bytes, *purpose: str) -> bytes:
        return key_id.encode() + sealing.wrap(self._key(key_id), secret, sealing.label(*purpose))

    def unwrap(self, wrapped: bytes, *purpose: str) -> bytes:
        return sealing.unwrap(self._key(wrapped_by(wrapped)), wrapped[ID_LENGTH:], sealing.label(*purpose))

    def _key(self, key_id: str) -> bytes:
        # Another process may have added it since this one started.
        if key_id not in self._keys and key_id not in self.ids():
            raise SetupError(
                f"{self.path}: this is the wrong root key: the data is under root key {key_id}, "
                f"and the file holds {', '.join(self._keys)}; put the right file in its place"
            )
        return self._keys[key_id]

    def _read(self) -> File:
        try:
            content, mode = self.path.read_bytes(), self.path.stat().st_mode
            file: File = msgspec.json.decode(content, type=File)
        except OSError as error:
            raise SetupError(
                f"{_named(self.path)}: the root key cannot be read ({error.strerror}); "
                "put it back, as nothing opens without it"
            ) from None
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise SetupError(f"{self.path}: this is not a root key file; put the right file in its place") from None
        if mode & (0o022 if isinstance(file, Held) else 0o037):  # a mounted secret is read through its group
            raise SetupError(f"{self.path}: other users can use the root key; run `chmod 600` on it")
        known = self._keys if isinstance(file, Held) else {}
        self._keys = {key.id: known.get(key.id) or file.open(key.id, self._recovery) for key in file.keys}
        return file

    def _write(self, file: File) -> None:
        try:
            files.rewrite(self.path, _encode(file))
        except OSError as error:
            raise SetupError(
                f"{self.path}: the root key cannot be written ({error.strerror}); if it is a mounted secret, "
                "run this with SAYSO_ROOT_KEY naming a copy, then put the copy into the secret"
            ) from None
        self._read()


def wrapped_by(wrapped: bytes) -> str:
    """The id of the root key that wrapped this."""
    return wrapped[:ID_LENGTH].decode("ascii", "replace")


def _named(path: Path) -> str:
    """A path at which there is no file may be the key itself, put into the setting by mistake."""
    return str(path) if path.suffix == ".key" else "the file that `root_key` or SAYSO_ROOT_KEY names"


def _new_key() -> tuple[str, bytes]:
    return secrets.token_hex(ID_LENGTH // 2), os.urandom(sealing.KEY_BYTES)


def _encode(file: File) -> bytes:
    return msgspec.json.encode(file) + b"\n"
