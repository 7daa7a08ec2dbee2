"""A cache whose memory is bounded, however large its entries are."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Cache(Generic[_T]):
    """Keeps the most recently used values whose weights fit `capacity`. Safe across threads."""

    def __init__(self, capacity: int) -> None:
        self._entries: OrderedDict[Hashable, tuple[_T, int]] = OrderedDict()
        self._capacity, self._weight = capacity, 0
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> _T | None:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def discard(self, key: Hashable) -> None:
        with self._lock:
            self._drop(key)

    def put(self, key: Hashable, value: _T, weight: int) -> None:
        if weight <= self._capacity:
            with self._lock:
                self._drop(key)
                self._entries[key] = (value, weight)
                self._weight += weight
                while self._weight > self._capacity:
                    self._weight -= self._entries.popitem(last=False)[1][1]

    def _drop(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self._weight -= entry[1]
