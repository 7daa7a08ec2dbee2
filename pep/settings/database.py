"""The table `[database]`."""

from typing import Annotated

import msgspec

from pep.settings.section import Section

_HOUR = 3600


class Databases(Section, frozen=True, kw_only=True):
    pool_size: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 32
    """The most connections that a server's worker holds to each PostgreSQL database."""
    connect_seconds: Annotated[int, msgspec.Meta(ge=2, le=_HOUR)] = 3
    """How long it tries each host."""
    lock_seconds: Annotated[int, msgspec.Meta(ge=1, le=_HOUR)] = 3
    """How long it waits for a lock, or for a connection of its pool."""
    statement_seconds: Annotated[int, msgspec.Meta(ge=1, le=_HOUR)] = 10
    """How long it waits for a statement or a commit."""
    idle_seconds: Annotated[int, msgspec.Meta(ge=1, le=_HOUR)] = 10
    """How long it may hold locks and say nothing, before PostgreSQL ends its transaction."""
    grace_seconds: Annotated[int, msgspec.Meta(ge=0, le=7 * 24 * _HOUR)] = 900
    """How long a replaced cell stays in the store, if the keys database is PostgreSQL. It covers a standby's lag."""
