"""The enforcement point. What this module exports is its whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pep.base.errors import Corrupt, RequestFailed, SaysoError, TicketRefused, Unavailable

if TYPE_CHECKING:
    from pep.client import Client, Envelope, Event, FileReading, Grant, Negotiation, Reading, Verdict

__all__ = [
    "Client",
    "Corrupt",
    "Envelope",
    "Event",
    "FileReading",
    "Grant",
    "Negotiation",
    "Reading",
    "RequestFailed",
    "SaysoError",
    "TicketRefused",
    "Unavailable",
    "Verdict",
]


def __getattr__(name: str) -> Any:
    """The client is imported on first use, so that a command which does not need it starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'pep' has no attribute {name!r}")
    return getattr(import_module("pep.client"), name)
