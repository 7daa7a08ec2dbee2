"""Each person's allowance of processor time for the pages that analyse their rules, in this process's memory.

What an analysis costs depends on how rules interlock, and not only on their number. So it is measured, afterwards.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import thread_time

from cachetools import LRUCache

from pep.base.errors import TooManyRequests
from pep.portal.visits import Visit
from pep.settings import Home
from pep.vault.memory import per_vault

_SECONDS_AT_ONCE = 10
_SHARE = 0.05  # of one processor, in the long run
_REMEMBERED = 100_000


@contextmanager
def metered(visit: Visit) -> Iterator[Callable[[], float]]:
    """Raises TooManyRequests while the person, on whichever card and session, has overspent.

    Yields what tells the seconds spent so far, for work that can stop early.
    """
    if (over := _charge(visit, 0) - _SECONDS_AT_ONCE) > 0:
        raise TooManyRequests("your rules have taken much work to analyse", math.ceil(over / _SHARE))
    began = thread_time()
    try:
        yield lambda: thread_time() - began
    finally:
        _charge(visit, thread_time() - began)


def _charge(visit: Visit, seconds: float) -> float:
    """Returns what they now owe."""
    lock, debts = _debts(visit.vault)
    with lock:
        now = visit.vault.clock()
        owed, then = debts.get(visit.caller.identifier) or (0, now)
        owed = max(0, owed - max(0, now - then) * _SHARE) + seconds
        debts[visit.caller.identifier] = (owed, now)
    return owed


@per_vault
def _debts(_: Home) -> tuple[threading.Lock, LRUCache[str | None, tuple[float, float]]]:
    return threading.Lock(), LRUCache(_REMEMBERED)
