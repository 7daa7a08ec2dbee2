"""A token bucket for each credential, in this process's memory. It holds one minute's allowance."""

import math
import threading
from collections.abc import Hashable

from cachetools import LRUCache

from pep.base.errors import TooManyRequests
from pep.settings import Home
from pep.vault import Vault
from pep.vault.memory import per_vault

_REMEMBERED = 100_000


def spend(vault: Vault, key: Hashable, per_minute: int) -> None:
    lock, buckets = _buckets(vault)
    with lock:
        now = vault.clock()
        left, then = buckets.get(key) or (per_minute, now)
        left = min(per_minute, left + max(0, now - then) * per_minute / 60)
        buckets[key] = (left - 1 if left >= 1 else left, now)
    if left < 1:
        wait = math.ceil((1 - left) * 60 / per_minute)
        raise TooManyRequests(f"this credential is limited to {per_minute:,} requests a minute", wait)


@per_vault
def _buckets(_: Home) -> tuple[threading.Lock, LRUCache[Hashable, tuple[float, float]]]:
    return threading.Lock(), LRUCache(_REMEMBERED)
