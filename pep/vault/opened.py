"""The vault: the keys database, the root key, and the way to the store."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import httpx
import msgspec
import sqlalchemy as sa

from pdp.xpacml import Policies, SubjectPolicy
from pep.base import trust
from pep.base.cache import Cache
from pep.base.errors import Corrupt, SetupError, Unauthenticated, Unavailable
from pep.base.pacing import Pace
from pep.database import tables
from pep.database.batching import Batcher
from pep.database.engine import Database
from pep.database.migrate import KEYS, upgrade
from pep.database.prepared import Prepared
from pep.keys.organization import OrganizationKey
from pep.keys.root import RootKeys
from pep.protocol.signing import Signer
from pep.settings import Home
from pep.store import orders
from pep.store.local import Store
from pep.store.remote import RemoteStore

_STORE_TIMEOUT_SECONDS = 10
_CACHED_POLICY_CHARACTERS = 12_000_000

_STATE = {
    None: Prepared(sa.select(tables.state)),
    "shared": Prepared(sa.select(tables.state).with_for_update(read=True)),
    "exclusive": Prepared(sa.select(tables.state).with_for_update()),
}


class State(NamedTuple):
    """The one row of `tables.state`."""

    id: int
    store: str
    root_key: str
    signing_key: str
    publication: int
    basis: str
    organization_key: bytes


@dataclass(frozen=True, slots=True)
class Transaction:
    """A connection, with the state and the one reference time that all its work uses."""

    vault: "Vault"
    connection: sa.Connection
    state: State
    now: float
    ahead: dict[str, Any] = field(default_factory=dict, repr=False)
    """People by identifier, if they were read for a whole batch of requests: see `subjects.read_ahead`."""
    confirmed: set[bytes] = field(default_factory=set, repr=False)
    """The hashes of the tokens that it has found not to be revoked."""

    @property
    def policies(self) -> Policies:
        return self.vault.published(self)

    @property
    def signer(self) -> Signer:
        return self.vault.signer(self, self.state.signing_key)


class Vault:
    def __init__(self, home: Home, clock: Callable[[], float] = time.time, *, root: RootKeys | None = None) -> None:
        self.home = home
        self.settings = home.settings
        self.clock = clock
        self.database = Database(home.settings.keys_database, home.folder)
        uninitialized = SetupError(f"{home.folder}: there is no vault here; run `sayso init`, or name another --home")
        if self.database.file and not self.database.file.exists():
            raise uninitialized
        self.root = root or RootKeys(home.root_key_file)
        upgrade(self.database, KEYS)
        with self.database.read() as connection:
            state = _STATE[None].first(connection)
        if state is None:
            raise uninitialized
        try:
            self.organization_key = OrganizationKey.unwrap(self.root, state.organization_key)
        except Corrupt:
            raise SetupError(f"{self.root.path}: this is the wrong root key; put the right file in its place") from None
        self.store = _link_store(home, state.store, clock)
        self.subject_policies: Cache[SubjectPolicy] = Cache(_CACHED_POLICY_CHARACTERS)
        self.policy_texts: Cache[SubjectPolicy] = Cache(_CACHED_POLICY_CHARACTERS // 10)
        self.batcher: Batcher[Any] = Batcher()
        self.pace = Pace()
        self._published: tuple[str, Policies] | None = None
        self._signers: dict[str, Signer] = {}

    @contextmanager
    def write(self, state_lock: Literal["shared", "exclusive"] | None = None) -> Iterator[Transaction]:
        """Lock the state `exclusive` to change it, and `shared` to store what is valid only under it.

        Locks are taken in this order: the state, subjects by pseudonym, queues, one chain of the audit log.
        """
        with self.database.write() as connection:
            yield self._begin(connection, state_lock)

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with self.database.snapshot() as connection:
            yield self._begin(connection, None)

    def order(self, order: orders.Order) -> Mapping[str, bytes]:
        """Sign an order and have the store carry it out. Not for use inside a transaction."""
        for _ in range(2):  # the signing key may be retired between signing and sending
            with self.read() as tx:
                signature, body = orders.sign(order, tx.signer, tx.state.store, tx.now)
            try:
                return self.store.obey(signature, body)
            except Unauthenticated as error:
                refusal = error
        raise Unavailable(f"the store refuses this PEP: {refusal}")

    def published(self, tx: Transaction) -> Policies:
        cached = self._published
        if cached is None or cached[0] != tx.state.basis:
            version = tx.state.publication
            query = sa.select(tables.publications.c.sealed).where(tables.publications.c.version == version)
            text = self.organization_key.unseal(tx.connection.execute(query).scalar_one(), "publication", str(version))
            policies = Policies.from_documents(msgspec.json.decode(text, type=dict[str, bytes]), namesakes=True)
            cached = self._published = (tx.state.basis, policies)
        return cached[1]

    def signer(self, tx: Transaction, key_id: str) -> Signer:
        if key_id not in self._signers:
            query = sa.select(tables.signing_keys.c.wrapped).where(tables.signing_keys.c.id == key_id)
            wrapped = tx.connection.execute(query).scalar_one()
            self._signers[key_id] = Signer(self.root.unwrap(wrapped, "signing key", key_id))
        return self._signers[key_id]

    def backlog(self) -> dict[str, int]:
        """How much the sweepers have yet to do of what is due."""
        with self.read() as tx:
            count, now = sa.select(sa.func.count()), int(tx.now)
            due = {
                "reencryption": count.where(tables.pointers.c.stale_at <= now),
                "deletion": count.where(tables.deletions.c.due_at <= now),
                "revocation": count.select_from(tables.revocations),
            }
            return {work: tx.connection.execute(query).scalar_one() for work, query in due.items()}

    def close(self) -> None:
        self.store.close()
        self.database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, connection: sa.Connection, state_lock: str | None) -> Transaction:
        return Transaction(self, connection, State(*_STATE[state_lock].first(connection)), self.clock())


def _link_store(home: Home, store_id: str, clock: Callable[[], float]) -> orders.StoreLink:
    if home.settings.store_url:
        http = httpx.Client(timeout=_STORE_TIMEOUT_SECONDS, verify=trust.context(), trust_env=False)
        return RemoteStore(home.settings.store_url, http)
    store = Store(home, clock)
    if store.id != store_id:
        raise SetupError(f"{home.public_key_file}: this file belongs to another PEP than the keys database")
    return store
