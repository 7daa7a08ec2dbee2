"""Keep more workers from making releases slower on SQLite.

It has one writer at a time, and two workers keep that busy: one writes while the other answers. Further ones only split
the same requests into more commits. So while they queue with small batches, they have their clients connect again, and
the connections that chance upon one of the two stay there.
"""

import fcntl
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from pep.database.batching import Batcher

_SEATS = 2


class Seats:
    """A seat is a lock on one byte of `file`, which a worker keeps for life. The first to be crowded take them."""

    def __init__(self, file: Path) -> None:
        self._descriptor: int | None = None
        """While this worker has no seat."""
        with suppress(OSError):  # it then keeps its connections
            self._descriptor = os.open(file, os.O_WRONLY | os.O_CREAT, 0o600)

    def is_surplus(self, batcher: Batcher[Any]) -> bool:
        if (descriptor := self._descriptor) is None or not batcher.is_crowded:
            return False
        for seat in range(_SEATS):
            try:
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, seat)
            except (BlockingIOError, PermissionError):  # POSIX allows either for one that is taken
                continue
            except OSError:
                return False
            self._descriptor = None  # and stays open, or the lock would go
            return False
        return True
