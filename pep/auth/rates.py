"""A token bucket for each credential, in this process's memory. It holds one minute's allowance."""

import math
import threading
from collections.abc import Hashable

from pep.base.cache import Cache
from pep.base.errors import TooManyRequests
from pep.settings import Home
from pep.vault import Vault
from pep.vault.memory import per_vault

_REMEMBERED = 100_000


def spend(vault: Vault, key: Hashable, per_minute: int) -> None:
    lock, buckets = _buckets(vault)
    with lock:
        now = vault.clock()
        if (bucket := buckets.get(key)) is None:
            buckets.put(key, bucket := [per_minute, now], 1)
        left = min(per_minute, bucket[0] + max(0, now - bucket[1]) * per_minute / 60)
        bucket[:] = left - 1 if left >= 1 else left, now
    if left < 1:
        wait = math.ceil((1 - left) * 60 / per_minute)
        raise TooManyRequests(f"this credential is limited to {per_minute:,} requests a minute", wait)


@per_vault
def _buckets(_: Home) -> tuple[threading.Lock, Cache[list[float]]]:
    """Each is what is left, and as of when."""
    return threading.Lock(), Cache(_REMEMBERED)
