"""Let one thread do the work of all who are waiting, so that they share one commit."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from pep.base.errors import Unavailable

_Item = TypeVar("_Item")
_GIVE_WAY_SECONDS = 0.03
_ALONE_AT_ONCE = 8
_SMALL, _IN_A_ROW = 16, 3  # to begin and commit a batch costs about as much as eight of its items


class _Turn(Generic[_Item]):
    __slots__ = ("done", "item", "outcome", "woken")

    def __init__(self, item: _Item) -> None:
        self.item = item
        self.outcome: Any = None
        self.done = False
        self.woken = threading.Lock()
        self.woken.acquire()


class Batcher(Generic[_Item]):
    """Nobody waits for a batch to fill: it is whatever arrived while the last one was being worked on."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._waited_until, self._queued = clock, 0.0, 0
        self._waiting: list[_Turn[_Item]] = []
        self._batch: list[_Turn[_Item]] = []
        self._working = False
        self._lock = threading.Lock()
        self._idle = threading.Condition(self._lock)
        self.alone = threading.Semaphore(_ALONE_AT_ONCE)
        """For those who leave a batch, so that they do not take every connection."""

    @property
    def is_crowded(self) -> bool:
        """Whether the last few batches were small, and each waited for its turn longer than it then worked."""
        return self._queued >= _IN_A_ROW

    def give_way(self) -> None:
        """For a long computation to call now and then: it waits until there is no batch, though not for long.

        A batch lets go of the interpreter hundreds of times, and each time would have to wait to get it back.
        """
        with self._idle:
            self._idle.wait_for(lambda: not self._working, _GIVE_WAY_SECONDS)

    def submit(self, item: _Item, work: Callable[[list[_Item]], Sequence[object]]) -> Any:
        """`work` returns an outcome for each item. This returns the one for `item`, or raises it if it is an error."""
        turn = _Turn(item)
        with self._lock:
            self._waiting.append(turn)
            must_wait, self._working = self._working, True
        if must_wait:
            turn.woken.acquire()  # when it is done, or is the first in line
        if not turn.done:
            self._lead(work)
        if isinstance(turn.outcome, Exception):
            raise turn.outcome
        return turn.outcome

    def latecomers(self) -> list[_Item]:
        """For `work` to call if it had to wait: those who came meanwhile join its batch, and their outcomes go last."""
        self._waited_until = self._clock()
        with self._lock:
            late, self._waiting = self._waiting, []
            self._batch += late
        return [turn.item for turn in late]

    def _lead(self, work: Callable[[list[_Item]], Sequence[object]]) -> None:
        with self._lock:
            batch = self._batch = self._waiting
            self._waiting = []
        began = self._waited_until = self._clock()
        try:
            outcomes = work([turn.item for turn in batch])
            for turn, outcome in zip(batch, outcomes, strict=True):
                turn.outcome = outcome
        except BaseException as error:
            cause = (
                str(error) if isinstance(error, Unavailable) else "a transaction that this request shared has failed"
            )
            for turn in batch:
                turn.outcome = Unavailable(cause)
            raise
        finally:
            waited, worked = self._waited_until - began, self._clock() - self._waited_until
            self._queued = self._queued + 1 if waited > worked and len(batch) < _SMALL else 0
            with self._lock:
                self._working, self._batch = bool(self._waiting), []
                woken = batch[1:] + self._waiting[:1]
                if not self._working:
                    self._idle.notify_all()
            for turn in batch:
                turn.done = True
            for turn in woken:
                turn.woken.release()
