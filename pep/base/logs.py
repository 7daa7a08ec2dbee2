"""The server's own log: JSON Lines on standard error. It must never hold an identifier or a value."""

import logging
import sys
import traceback
from collections.abc import Iterator
from contextvars import ContextVar
from datetime import UTC, datetime

import msgspec

from pep.base.errors import SaysoError, Unavailable

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


def write(level: str, message: str, **fields: object) -> None:
    """One line, in one write, so that workers do not interleave."""
    line = {"time": datetime.now(UTC), "level": level, "message": message, "request_id": request_id.get(), **fields}
    try:
        sys.stderr.write(msgspec.json.encode(line).decode() + "\n")
    except (OSError, ValueError):  # a full disk or a closed pipe must not fail a request that is already audited
        return


def capture() -> None:
    """Send what the `logging` module is told to `write`."""
    logging.basicConfig(level=logging.WARNING, handlers=[_Handler()], force=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        fields: dict[str, object] = {"logger": record.name}
        if error := record.exc_info and record.exc_info[1]:
            fields["error"] = list(_causes(error))
            if not isinstance(error, Unavailable):
                frames = traceback.extract_tb(error.__traceback__)
                fields["stack"] = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
        write(record.levelname.lower(), record.getMessage(), **fields)


def _causes(error: BaseException | None) -> Iterator[str]:
    """Only our own messages are known not to quote their input; the others are reduced to their kind and code."""
    while error is not None:
        codes = (getattr(error, name, None) for name in ("sqlite_errorname", "sqlstate", "strerror"))
        said = str(error) if isinstance(error, SaysoError) else next(filter(None, codes), None)
        yield f"{type(error).__name__}: {said}" if said else type(error).__name__
        error = error.__cause__
