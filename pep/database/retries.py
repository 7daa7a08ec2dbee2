"""Do again what PostgreSQL gave up to settle a deadlock or a serialization failure."""

import random
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

import sqlalchemy as sa

from pep.base.errors import Unavailable

_T = TypeVar("_T")
_ATTEMPTS = 5
_commits: ContextVar[int] = ContextVar("commits", default=0)


class Contended(Unavailable):
    """The transaction was rolled back for the sake of another one."""


def retrying(act: Callable[[], _T]) -> _T:
    """An act that has committed something is not repeated, unless that was `harmless`."""
    for attempt in range(1, _ATTEMPTS):
        before = _commits.get()
        try:
            return act()
        except Contended:
            if _commits.get() != before:
                raise
        time.sleep(random.uniform(0, 0.01 * 2**attempt))  # noqa: S311
    return act()


def harmless(connection: sa.Connection) -> None:
    """Say of the transaction under way that doing it once more would do no harm."""
    connection.execution_options(harmless=True)


def committed(connection: sa.Connection) -> None:
    if not connection.get_execution_options().get("harmless"):
        count_commit()


def count_commit() -> None:
    """For an act that another thread has committed."""
    _commits.set(_commits.get() + 1)
