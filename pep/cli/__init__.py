"""The command line: parse, call, print."""

import sys
from types import TracebackType

_report = sys.excepthook


def _unless_interrupted(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Click answers Ctrl-C once a command runs. This covers the time before, and a second Ctrl-C after."""
    if not issubclass(kind, KeyboardInterrupt):
        _report(kind, error, trace)


sys.excepthook = _unless_interrupted
