"""Keep something for one browser, briefly, where every server process finds it."""

import zlib
from dataclasses import dataclass
from typing import Generic, TypeVar

import msgspec
import sqlalchemy as sa

from pep.auth import expiry
from pep.database.portal_tables import shelved
from pep.portal import browser
from pep.protocol import sealing
from pep.web.guards import current_vault

_T = TypeVar("_T", bound=msgspec.Struct)


@dataclass(frozen=True, slots=True)
class Shelf(Generic[_T]):
    """Things of one kind, by name. Each browser has its own, and only its secret opens them."""

    kind: str
    shape: type[_T]
    seconds: int

    def get(self, name: str) -> _T | None:
        vault = current_vault()
        live = sa.select(shelved.c.sealed).where(
            shelved.c.key == self._hash("key", name), shelved.c.expires_at > int(vault.clock())
        )
        with vault.database.read() as connection:
            sealed = connection.scalar(live)
        if sealed is None:
            return None
        packed = sealing.unseal(self._hash("secret"), sealed, self._hash("key", name))
        return msgspec.msgpack.decode(zlib.decompress(packed), type=self.shape)

    def put(self, name: str, thing: _T) -> None:
        vault, packed = current_vault(), zlib.compress(msgspec.msgpack.encode(thing))
        sealed = sealing.seal(self._hash("secret"), packed, self._hash("key", name))
        with vault.write() as tx:
            expiry.clear(tx, shelved)
            row = self._row(name, tx.now) | {"sealed": sealed}
            upsert = vault.database.upsert(shelved).values(row)
            tx.connection.execute(upsert.on_conflict_do_update(index_elements=["key"], set_=row))

    def reserve(self, name: str) -> bool:
        """Clear the shelf of all else, and hold a place for this. Of several who try at once, one succeeds."""
        vault, key = current_vault(), self._hash("key", name)
        with vault.write() as tx:
            others = (shelved.c.key != key) & shelved.c.sealed.is_not(None)
            lapsed = shelved.c.expires_at <= int(tx.now)
            tx.connection.execute(shelved.delete().where(shelved.c.shelf == self._hash("shelf"), others | lapsed))
            insert = vault.database.upsert(shelved).values(self._row(name, tx.now)).on_conflict_do_nothing()
            return tx.connection.execute(insert.returning(shelved.c.key)).first() is not None

    def remove(self, name: str | None = None) -> None:
        """That one, or all."""
        which = shelved.c.shelf == self._hash("shelf") if name is None else shelved.c.key == self._hash("key", name)
        with current_vault().database.write() as connection:
            connection.execute(shelved.delete().where(which))

    def _row(self, name: str, now: float) -> dict[str, object]:
        return {"key": self._hash("key", name), "shelf": self._hash("shelf"), "expires_at": int(now) + self.seconds}

    def _hash(self, *use: str) -> bytes:
        return current_vault().organization_key.mac("portal shelf", browser.secret(), self.kind, *use)
