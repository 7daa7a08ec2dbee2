"""What the client returns."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any


@dataclass(frozen=True, slots=True, kw_only=True)
class Verdict:
    """The decision. `denied` names the layer that refused each attribute. `etag` is for a later `write`."""

    permitted: list[str]
    ask: list[str]
    denied: dict[str, str]
    valid_until: datetime | None
    etag: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Grant(Verdict):
    """There is a ticket only if something was permitted that has a value. Only its own client can use it."""

    ticket: str | None = field(default=None, repr=False)
    sealed_keys: str | None = field(default=None, repr=False)
    store: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading(Verdict):
    """`values` leaves out what is refused or has no value."""

    values: dict[str, Any] = field(repr=False)
