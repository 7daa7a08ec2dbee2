"""The server's own log, which must never hold an identifier or a value."""

import logging
import sys
import traceback
from collections.abc import Iterator
from types import TracebackType

from pep.errors import SaysoError, Unavailable

_ExcInfo = tuple[type[BaseException], BaseException, TracebackType | None] | tuple[None, None, None]


class _Discreet(logging.Formatter):
    def formatException(self, ei: _ExcInfo) -> str:  # noqa: N802
        error = ei[1]
        if error is None:
            return ""
        frames = [] if isinstance(error, Unavailable) else traceback.format_tb(error.__traceback__)
        return "".join(frames) + ", caused by ".join(_causes(error))


def _causes(error: BaseException | None) -> Iterator[str]:
    """Only our own messages are known not to quote their input; the others are reduced to their kind and code."""
    while error is not None:
        codes = (getattr(error, name, None) for name in ("sqlite_errorname", "sqlstate", "strerror"))
        said = str(error) if isinstance(error, SaysoError) else next(filter(None, codes), None)
        yield f"{type(error).__name__}: {said}" if said else type(error).__name__
        error = error.__cause__


def to_stderr() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Discreet("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
