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


@dataclass(frozen=True, slots=True, kw_only=True)
class Addition(Verdict):
    """`added` has the id of each new item, by list. It is empty if the write was refused."""

    added: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class ListItem:
    id: str
    added_at: datetime
    value: Any = field(default=None, repr=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class ListPage(Verdict):
    """`next` is the `after` of the next page, or None on the last."""

    items: list[ListItem]
    next: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class FileReading(Verdict):
    """These are None if nothing came: the attribute is refused, or has no file."""

    name: str | None = field(default=None, repr=False)
    media_type: str | None = None
    size: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Negotiation:
    """Where a negotiation stands. With a `link`, it waits for the person; with a `transaction`, it is agreed.

    `subject` is the handle of the card that they chose. docs/reference/consent.md describes the rest.
    """

    id: str
    status: str
    expires_at: datetime
    outcome: str | None
    claims: list[dict[str, Any]]
    link: str | None
    subject: str | None
    transaction: str | None
    repeats: str | None
    receipt: str | None = field(repr=False)
    answers: list[dict[str, Any]] = field(repr=False)
    taken: list[dict[str, Any] | None] = field(repr=False)
    unmapped: list[str] = field(default_factory=list)
