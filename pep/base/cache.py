"""A cache whose memory is bounded, however large its entries are."""

import threading
from collections.abc import Hashable
from typing import Generic, TypeVar

from cachetools import LRUCache

_T = TypeVar("_T")


class Cache(Generic[_T]):
    """Keeps the most recently used values whose weights fit `capacity`. Safe across threads."""

    def __init__(self, capacity: int) -> None:
        self._entries: LRUCache[Hashable, tuple[_T, int]] = LRUCache(capacity, getsizeof=lambda entry: entry[1])
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> _T | None:
        with self._lock:
            try:
                return self._entries[key][0]
            except KeyError:
                return None

    def discard(self, key: Hashable) -> None:
        with self._lock:
            self._entries.pop(key, None)

    def put(self, key: Hashable, value: _T, weight: int) -> None:
        if weight <= self._entries.maxsize:
            with self._lock:
                self._entries[key] = (value, weight)
