"""The root key file: the one secret that is kept outside the databases."""

import fcntl
import os
import secrets
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from pathlib import Path

import msgspec

from pdp import encoding
from pep.base import files
from pep.base.errors import SetupError
from pep.keys.root_file import ID_LENGTH, File, Held, Plain, RecoveryKey
from pep.protocol import sealing

EMPTY = Plain(())

# The permissions that a file must not have. A mounted secret is read through its group.
_TOO_OPEN = {Plain: 0o037, Held: 0o022}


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
        return self._change(lambda file: file.plus(*_new_key())).keys[-1].id

    def remove(self, ids: list[str]) -> None:
        self._change(lambda file: msgspec.structs.replace(file, keys=tuple(k for k in file.keys if k.id not in ids)))

    def move(self, form: File) -> None:
        """Keep the same keys in another form, which is given with none."""
        self._change(lambda file: reduce(lambda new, key: new.plus(key.id, self._keys[key.id]), file.keys, form))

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
            file: File = msgspec.json.decode(encoding.decode(content), type=File)
        except OSError as error:
            raise SetupError(
                f"{_named(self.path)}: the root key cannot be read ({error.strerror}); "
                "put it back, as nothing opens without it"
            ) from None
        except (msgspec.DecodeError, encoding.Undecodable):
            raise SetupError(f"{self.path}: this is not a root key file; put the right file in its place") from None
        if mode & _TOO_OPEN[type(file)]:
            raise SetupError(f"{self.path}: other users can use the root key; run `chmod 600` on it")
        known = self._keys if isinstance(file, Held) else {}
        self._keys = {key.id: known.get(key.id) or file.open(key.id, self._recovery) for key in file.keys}
        return file

    def _change(self, changed: Callable[[File], File]) -> File:
        """One process at a time, or one would write over the key that another has just added."""
        target = self.path.resolve()  # a link stays a link
        try:
            with ExitStack() as stack:
                stack.callback(os.close, folder := os.open(target.parent, os.O_RDONLY))
                fcntl.flock(folder, fcntl.LOCK_EX)
                _replace(target, changed(self._read()))
                return self._read()
        except OSError as error:
            raise SetupError(
                f"{self.path}: the root key cannot be written ({error.strerror}); if it is a mounted secret, "
                "run this with SAYSO_ROOT_KEY naming a copy, then put the copy into the secret"
            ) from None


def _replace(target: Path, file: File) -> None:
    """Whoever could read it still can, unless it now holds the keys themselves and that was everybody."""
    before = target.stat()
    mode = before.st_mode & (0o700 if before.st_mode & _TOO_OPEN[type(file)] else 0o777)
    with files.replacing(target) as scratch:
        scratch.write_bytes(_encode(file))
        os.chown(scratch, before.st_uid if os.geteuid() == 0 else -1, before.st_gid if mode & 0o070 else -1)
        scratch.chmod(mode)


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
