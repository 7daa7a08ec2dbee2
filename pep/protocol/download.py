"""Fetch one file, chunk by chunk. That may outlast a ticket, and then takes a new decision."""

import time
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import NamedTuple, Protocol

from pep.base.errors import InvalidInput, TicketRefused
from pep.protocol import files
from pep.protocol.cells import CellKey
from pep.protocol.files import FileDescription
from pep.protocol.holder import Holder
from pep.protocol.ticket import OVERTAKEN

_RENEWALS = 3  # with nothing gained between them


class Source(Protocol):
    """The store, as the holder of a ticket sees it."""

    def fetch(self, ticket: str, proof: str) -> Mapping[str, bytes]: ...

    def fetch_chunk(self, ticket: str, proof: str, number: int) -> bytes: ...


Ask = Callable[[], tuple[str | None, str | None, Source]]
"""Gets a new decision on the one attribute: its ticket and sealed keys, if any, and where to take them."""


class _Opened(NamedTuple):
    store: Source
    ticket: str
    key: CellKey
    description: FileDescription


class _Moved(Exception):
    """The same file has been encrypted anew, and a stream opens only from its start."""


class Download:
    """`description` is None if there is nothing to get: the attribute is refused, or has no value."""

    def __init__(self, holder: Holder, ask: Ask, clock: Callable[[], float]) -> None:
        self._holder, self._ask, self._clock = holder, ask, clock
        self._renewals = 0
        self._opened = self._open()
        self.description = self._opened.description if self._opened else None

    def __iter__(self) -> Iterator[bytes]:
        given = 0
        while self._opened:
            try:
                for piece in islice(files.unseal(self._opened.key, self._opened.description, self._chunk), given, None):
                    given, self._renewals = given + 1, 0
                    yield piece
            except _Moved:
                continue
            return

    def _open(self) -> _Opened | None:
        while True:
            ticket, sealed_keys, store = self._ask()
            if not (ticket and sealed_keys):
                return None
            try:
                ((name, value),) = self._holder.redeem(ticket, sealed_keys, store.fetch, self._clock()).items()
            except TicketRefused as refusal:
                self._bear(refusal)
                continue
            if (description := files.described(value)) is None:
                raise InvalidInput(f"the value of `{name}` is not a file; read it as a value")
            return _Opened(store, ticket, self._holder.unseal(sealed_keys)[0], description)

    def _chunk(self, number: int) -> bytes:
        while old := self._opened:
            proof = self._holder.prove(old.ticket, [old.key.cell], self._clock())
            try:
                return old.store.fetch_chunk(old.ticket, proof, number)
            except TicketRefused as refusal:
                self._bear(refusal)
                if (new := self._open()) is None or new.description != old.description:
                    raise
            self._opened = new
            if new.key != old.key:
                break
        raise _Moved

    def _bear(self, refusal: TicketRefused) -> None:
        if refusal.reason not in OVERTAKEN or self._renewals == _RENEWALS:
            raise refusal
        time.sleep(0.2 * self._renewals)
        self._renewals += 1
