"""The store itself. It answers two callers: the holder of a ticket, and the PEP."""

import time
from collections.abc import Callable, Sequence

import msgspec
import sqlalchemy as sa

from pep.base.errors import InvalidInput, SetupError, TicketRefused, Unauthenticated
from pep.database import retries
from pep.database.engine import Database, batches
from pep.database.migrate import upgrade
from pep.database.prepared import Prepared
from pep.protocol.signing import BadSignature, digest, thumbprint, verify
from pep.protocol.ticket import check
from pep.settings import MAX_TICKET_SECONDS, Home
from pep.store import chunks
from pep.store.orders import ORDER_SECONDS, Cell, Introduction, Order, OrderSignature, TrustedKey
from pep.store.tables import SCHEMA, cells, revoked, trusted_keys

_KEYS = Prepared(sa.select(trusted_keys))
_WHOSE = sa.select(trusted_keys.c.store_id).limit(1)
_REVOKED = sa.select(revoked.c.basis).where(revoked.c.basis.in_(sa.bindparam("bases", expanding=True)))
_CELLS = sa.select(cells).where(cells.c.id.in_(sa.bindparam("ids", expanding=True)), cells.c.ciphertext.is_not(None))


class Store:
    def __init__(self, home: Home, clock: Callable[[], float] = time.time) -> None:
        introduction = Introduction.read(home.public_key_file)
        self.id = introduction.store
        self.database = Database(home.settings.store_database, home.folder)
        self._clock = clock
        self._put = Prepared(self.database.upsert(cells).on_conflict_do_nothing(), Cell.__struct_fields__)
        upgrade(self.database, SCHEMA)
        with self.database.read() as connection:
            known = connection.scalar(_WHOSE)
        if known is None:
            with self.database.write() as connection:
                if (known := connection.scalar(_WHOSE)) is None:
                    self._trust(connection, [TrustedKey(introduction.public_key)])
        if known not in (None, self.id):
            raise SetupError(f"{self.database}: this store belongs to another PEP than {home.public_key_file}")

    def fetch(self, ticket: str, proof: str) -> dict[str, bytes]:
        with self.database.read() as connection:
            return self._honor(connection, ticket, proof)

    def fetch_chunk(self, ticket: str, proof: str, number: int) -> bytes:
        """Of the one cell that the proof asks for. Empty if it has no such chunk."""
        with self.database.snapshot() as connection:
            found = self._honor(connection, ticket, proof)
            if len(found) != 1:
                raise InvalidInput("the `proof` for a chunk must ask for exactly one cell")
            return chunks.get(connection, next(iter(found)), number)

    def obey(self, signature: str, body: bytes) -> dict[str, bytes]:
        """Carry out an order that the PEP signed. Cells asked for that are not there are left out."""
        if self.authenticate(signature).sha256 != digest(body):
            raise Unauthenticated("the signature is for another order")
        try:
            order = msgspec.json.decode(body, type=Order)
        except msgspec.DecodeError as error:
            raise InvalidInput(f"the order cannot be read: {error}") from None
        if order != Order(get=order.get, get_chunk=order.get_chunk, shred=order.shred):
            retries.retrying(lambda: self._carry_out(order))
        if order.delete:
            self.database.scrub()
        answer = {cell: b""} if order.shred and (cell := chunks.shred(self.database)) else {}
        with self.database.read() as connection:
            if order.get_chunk:
                answer[order.get_chunk[0]] = chunks.get(connection, *order.get_chunk)
            found = (row for ids in batches(order.get) for row in connection.execute(_CELLS, {"ids": ids}))
            return answer | {row.id: row.ciphertext for row in found}

    def authenticate(self, signature: str) -> OrderSignature:
        """Check an order's signature alone, which can be done before its body is read."""
        with self.database.read() as connection:
            keys = {key.id: key.public for key in _KEYS.all(connection) if key.retires_at is None}
        try:
            claims = verify(signature, OrderSignature, keys.get)
        except BadSignature:
            raise Unauthenticated("the order is not signed by the PEP") from None
        if claims.aud != self.id:
            raise Unauthenticated("the order is for another store")
        if abs(self._clock() - claims.iat) > ORDER_SECONDS:
            raise Unauthenticated(f"the order is more than {ORDER_SECONDS} seconds off the store's clock")
        return claims

    def check(self) -> None:
        self.database.check()

    def close(self) -> None:
        self.database.close()

    def _honor(self, connection: sa.Connection, ticket: str, proof: str) -> dict[str, bytes]:
        now = self._clock()
        keys = {k.id: k.public for k in _KEYS.all(connection) if k.retires_at is None or now < k.retires_at}
        claims, asked = check(ticket, proof, store=self.id, now=now, public_key=keys.get)
        if connection.execute(_REVOKED, {"bases": claims.bases}).first():
            raise TicketRefused("revoked", "a policy, fact or credential that the ticket rests on has changed")
        rows = (row for ids in batches(asked) for row in connection.execute(_CELLS, {"ids": ids}))
        found = {row.id: row.ciphertext for row in rows if row.pseudonym == claims.sub}
        if found.keys() != set(asked):
            raise TicketRefused("gone", "a cell that the ticket names is no longer in the store")
        return found

    def _carry_out(self, order: Order) -> None:
        with self.database.write() as connection:
            retries.harmless(connection)
            self._change(connection, order, int(self._clock()))

    def _change(self, connection: sa.Connection, order: Order, now: int) -> None:
        if order.put:
            self._put.each(connection, order.put)
        if order.put_chunk:
            chunks.append(self.database, connection, order.put_chunk)
        if order.delete:
            connection.execute(cells.delete().where(cells.c.forget_at < now))
            gone = {"pseudonym": None, "ciphertext": None, "forget_at": now + 3 * ORDER_SECONDS}
            forget = self.database.upsert(cells).on_conflict_do_update(index_elements=["id"], set_=gone)
            connection.execute(forget, [{"id": cell, **gone} for cell in sorted(order.delete)])
            chunks.condemn(self.database, connection, order.delete)
        if order.revoke:
            connection.execute(revoked.delete().where(revoked.c.forget_at < now))
            # Twice the longest ticket, to cover one that is being issued now by a PEP whose clock is ahead.
            rows = [{"basis": basis, "forget_at": now + 2 * MAX_TICKET_SECONDS} for basis in sorted(order.revoke)]
            connection.execute(self.database.upsert(revoked).on_conflict_do_nothing(), rows)
        if order.trust:
            self._trust(connection, order.trust)

    def _trust(self, connection: sa.Connection, keys: Sequence[TrustedKey]) -> None:
        """A retired key never comes back, so a late or replayed order changes nothing."""
        for key in keys:
            row = {
                "id": thumbprint(key.public),
                "store_id": self.id,
                "public": key.public,
                "retires_at": key.retires_at,
            }
            connection.execute(
                self.database.upsert(trusted_keys)
                .values(row)
                .on_conflict_do_update(
                    index_elements=["id"],
                    set_={"retires_at": key.retires_at},
                    where=trusted_keys.c.retires_at.is_(None),
                )
            )
