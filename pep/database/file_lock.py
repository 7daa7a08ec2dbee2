"""A lock among processes that is handed on at once when it is let go, and is waited for only so long."""

import fcntl
import os
import threading
from pathlib import Path


class FileLock:
    """For one thread at a time.

    `flock` has no time-out, and whoever polls it is starved by a process that takes it again and again. So another
    thread does the waiting, and may outlast those who gave up.
    """

    def __init__(self, file: Path) -> None:
        self._file = file
        self._changed = threading.Condition()
        self._wanted = self._waiting = False
        self._got: int | OSError | None = None

    def acquire(self, seconds: float) -> int | None:
        """A descriptor, which is closed to let go; or None, if the time ran out. Raises OSError."""
        with self._changed:
            if not self._waiting:
                descriptor = os.open(self._file, os.O_RDONLY)
                try:
                    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    threading.Thread(target=self._wait, args=(descriptor,), name="file lock", daemon=True).start()
                    self._waiting = True
                except OSError:
                    os.close(descriptor)
                    raise
                else:
                    return descriptor
            self._wanted = True
            try:
                self._changed.wait_for(lambda: not self._waiting, seconds)
            finally:
                got, self._got, self._wanted = self._got, None, False
        if isinstance(got, OSError):
            raise got
        return got

    def _wait(self, descriptor: int) -> None:
        got: int | OSError = descriptor
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except OSError as error:
            got = error
        with self._changed:
            if isinstance(got, OSError) or not self._wanted:
                os.close(descriptor)
            self._got, self._waiting = got if self._wanted else None, False
            self._changed.notify()
