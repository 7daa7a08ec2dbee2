"""Keep what does not answer from taking up every thread of a server."""

import threading
from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")
BRIEFLY = 0.5
"""How long to wait for what somebody has just waited for in vain."""


class Breaker:
    """After one of `failures`, one thread at a time tries, until one gets through. The others get a `refusal`."""

    def __init__(self, failures: tuple[type[Exception], ...], refusal: Callable[[], Exception]) -> None:
        self._failures, self._refusal = failures, refusal
        self._trial = threading.Lock()
        self._tripped = False

    def call(self, act: Callable[[], _T]) -> _T:
        on_trial = self._tripped
        if on_trial and not self._trial.acquire(timeout=BRIEFLY):
            raise self._refusal()
        try:
            result = act()
        except self._failures:
            self._tripped = True
            raise
        else:
            self._tripped = False
            return result
        finally:
            if on_trial:
                self._trial.release()
