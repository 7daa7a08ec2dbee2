"""Caches whose memory is bounded."""

import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from itertools import islice
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Cache(Generic[_T]):
    """Keeps the most recently used values whose weights fit `capacity`, however large one is. Safe across threads."""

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


class Recent(Generic[_T]):
    """Keeps up to `capacity` values while they are in use. One that is not is gone within twice `seconds`."""

    def __init__(self, capacity: int, seconds: float) -> None:
        self._capacity, self._seconds = capacity, seconds
        self._used: dict[Hashable, _T] = {}
        self._earlier: dict[Hashable, _T] = {}
        self._lock, self._timed = threading.Lock(), False

    def get(self, keys: Iterable[Hashable]) -> list[_T | None]:
        with self._lock:
            return [self._used.get(key) or self._renew(key) for key in keys]

    def put(self, entries: Iterable[tuple[Hashable, _T]]) -> None:
        with self._lock:
            self._used.update(islice(entries, self._capacity - len(self._used) - len(self._earlier)))
            if not self._timed:
                self._time()

    def _renew(self, key: Hashable) -> _T | None:
        if (value := self._earlier.pop(key, None)) is not None:
            self._used[key] = value
        return value

    def _time(self) -> None:
        self._timed = bool(self._used or self._earlier)
        if self._timed:
            timer = threading.Timer(self._seconds, self._age)
            timer.daemon = True
            try:
                timer.start()
            except RuntimeError:  # no thread is to be had, so nothing would ever go
                self._used, self._earlier, self._timed = {}, {}, False

    def _age(self) -> None:
        with self._lock:
            self._earlier, self._used = self._used, {}
            self._time()
