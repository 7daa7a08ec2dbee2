"""The changes that admins have made to the XACML policies, numbered from 1: in the vault, or else in files."""

import hashlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from operator import attrgetter
from pathlib import Path
from typing import Literal, TypeVar

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Corrupt, SetupError
from pep.base.files import sync, write_private
from pep.database.prepared import Prepared
from pep.database.xacml_tables import xacml_changes
from pep.settings import Home
from pep.vault import Vault
from pep.xacml.tokens import Tokens

_T = TypeVar("_T")

_MARK_OF_FILE = attrgetter("st_mtime_ns", "st_size")
_AFTER = Prepared(
    sa.select(xacml_changes).where(xacml_changes.c.number > sa.bindparam("after")).order_by(xacml_changes.c.number)
)
_MARKS = Prepared(
    sa.select(sa.func.substr(xacml_changes.c.sealed, sa.literal_column("1"), sa.literal_column("64")).label("mark"))
    .where(xacml_changes.c.number > sa.bindparam("after"))
    .order_by(xacml_changes.c.number)
)


class Change(msgspec.Struct, frozen=True, kw_only=True):
    """A `revert` makes the policy what it was after the change `to`, or with 0, what the files say."""

    version: Literal[1] = 1
    action: Literal["put", "delete", "revert"]
    id: str
    text: bytes = b""
    to: int = 0
    user: str | None = None
    at: int = 0

    def summary(self, number: int) -> dict[str, object]:
        said: dict[str, object] = {"change": number, "how": self.action, "policy": self.id}
        if self.action == "put":
            return said | {"sha256": hashlib.sha256(self.text).hexdigest()}
        return said | {"to": self.to} if self.action == "revert" else said


def _read(text: bytes, number: int) -> Change:
    try:
        return msgspec.json.decode(text, type=Change)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise Corrupt(f"change {number} of the XACML policies is damaged, or from a later version of Sayso") from None


@dataclass(frozen=True, slots=True)
class InVault:
    vault: Vault

    def after(self, known: int) -> list[Change]:
        with self.vault.database.read() as connection:
            rows = _AFTER.all(connection, after=known)
        # Each opens only under the number that it should have, so none can be left out.
        unseal = self.vault.organization_key.unseal
        return [_read(unseal(row.sealed, xacml_changes.name, str(n)), n) for n, row in enumerate(rows, known + 1)]

    def marks(self, known: int) -> tuple[object, ...]:
        """For each change after that number, something cheap that tells it from any other: here, it has the nonce."""
        with self.vault.database.read() as connection:
            return tuple(row.mark for row in _MARKS.all(connection, after=known))

    def check(self) -> None:
        self.after(0)

    def add(self, number: int, change: Change, by: Caller) -> bool:
        """False if another has taken the number."""
        with self.vault.write() as tx:
            text = msgspec.json.encode(msgspec.structs.replace(change, user=by.user, at=int(tx.now)))
            sealed = self.vault.organization_key.seal(text, xacml_changes.name, str(number))
            insert = self.vault.database.upsert(xacml_changes).values(number=number, sealed=sealed)
            if added := tx.connection.scalar(insert.on_conflict_do_nothing().returning(xacml_changes.c.number)):
                log.record(tx, "xacml-policy-changed", by, change.summary(number))
            return bool(added)


@dataclass(frozen=True, slots=True)
class InFiles:
    home: Home

    def after(self, known: int) -> list[Change]:
        return list(self._each(known, lambda number: _read(self._file(number).read_bytes(), number)))

    def marks(self, known: int) -> tuple[object, ...]:
        return tuple(self._each(known, lambda number: _MARK_OF_FILE(self._file(number).stat())))

    def add(self, number: int, change: Change, by: Caller) -> bool:
        file = self._file(number)
        file.parent.mkdir(mode=0o700, exist_ok=True)
        sync(self.home.folder)
        draft = file.with_name(f".{wire.random_id()}.draft")
        write_private(draft, msgspec.json.encode(msgspec.structs.replace(change, user=by.user, at=int(time.time()))))
        try:
            file.hardlink_to(draft)  # whole, and only if there is none
        except FileExistsError:
            return False
        finally:
            draft.unlink()
        sync(file.parent)
        return True

    def _each(self, known: int, take: Callable[[int], _T]) -> Iterator[_T]:
        for number in count(known + 1):
            try:
                yield take(number)
            except FileNotFoundError:
                return

    def check(self) -> None:
        """A gap would hide every change after it."""
        numbered = set(self._file(1).parent.glob("[0-9]*.json"))
        if missing := {self._file(number) for number in range(1, len(numbered) + 1)} - numbered:
            raise Corrupt(f"{min(missing)} is missing; put it back")

    def _file(self, number: int) -> Path:
        return self.home.folder / "xacml-changes" / f"{number:06}.json"


def journal_of(authority: Vault | Tokens) -> InVault | InFiles:
    files = InFiles(authority.home)
    if not isinstance(authority, Vault):
        files.check()
        return files
    if files.after(0):  # what they deny would be forgotten
        raise SetupError(
            f"{authority.home.folder}: xacml-changes is from before the vault; move it, and put its policies again"
        )
    return InVault(authority)
