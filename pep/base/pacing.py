"""Keep a worker from releasing keys faster than its sweeper can replace them.

One thread is no match for dozens of requests, so under full load keys would outlive their tickets by ever more. While
the sweeper is late, it gets to re-encrypt two values for each that is newly released.
"""

import threading
import time

_AHEAD, _MOST_OWED = 64, 1024
"""In values. The second is so that one long list does not make everybody wait for minutes."""
_PATIENCE_SECONDS = 1
"""The longest wait. A sweeper that has not reported for so long has stopped, or is waiting for the store."""


class Pace:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._owed, self._late_until = 0, 0.0

    def swept(self, values: int, *, late: bool) -> None:
        with self._changed:
            self._owed = max(0, self._owed - values // 2) if late and self._is_late() else 0
            self._late_until = time.monotonic() + _PATIENCE_SECONDS if late else 0
            self._changed.notify_all()

    def released(self, values: int) -> None:
        if self._is_late():
            with self._changed:
                self._owed = min(self._owed + values, _MOST_OWED)

    def wait(self) -> None:
        """Once for a request that releases keys, before it takes anything that others need."""
        if self._is_late():
            with self._changed:
                self._changed.wait_for(lambda: self._owed <= _AHEAD, self._late_until - time.monotonic())

    def _is_late(self) -> bool:
        return time.monotonic() < self._late_until
