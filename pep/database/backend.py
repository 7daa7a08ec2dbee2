"""What SQLite and PostgreSQL each have to provide."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import sqlalchemy as sa

from pep.database.condition import Condition

Kind = Literal["read", "snapshot", "write"]

ROOM = 256 * 1024
"""A disk that cannot take so many bytes more counts as full."""

# Each goes on from "the keys database".
UNREACHABLE = "cannot be reached"
READ_ONLY = "is read-only, as a standby is"
FULL = "has a full disk"
LOCKED = "has a lock that another process does not let go of"
UNUSABLE = "cannot be used at the moment"
CONTENDED = "gave this transaction up for another"
UPGRADED = "has been upgraded by a later version of Sayso; upgrade this process too"


class Fault(Exception):
    """One of the causes above, found without an error of the driver's."""


@dataclass(frozen=True, slots=True)
class Limits:
    """As in the table `[database]`. These defaults are for commands, whose work may take long. 0 is no limit."""

    pool_size: int = 32
    connect_seconds: int = 10
    lock_seconds: int = 60
    statement_seconds: int = 0
    idle_seconds: int = 600


class Revision(NamedTuple):
    """The schema that this process works with, and the table that says which one the database has."""

    table: str
    id: str


class Backend(Protocol):
    engine: sa.Engine

    def serve(self, limits: Limits, title: str) -> None: ...

    def transaction(self, kind: Kind, revision: Revision | None) -> AbstractContextManager[sa.Connection]:
        """Raises Fault if the database is at another revision."""

    def cause(self, error: BaseException) -> str | None:
        """Of an error of the driver's, unless it is a mistake of the caller's."""

    def condition(self) -> Condition: ...

    def probe(self, revision: Revision | None) -> None:
        """Raise what a write would."""

    def close(self) -> None: ...
