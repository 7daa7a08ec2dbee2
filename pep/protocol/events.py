"""What a webhook says."""

from typing import ClassVar, Literal

from pep.base import wire
from pep.protocol.signing import Claims

EVENT_SECONDS = 300


class Event(Claims, frozen=True, kw_only=True, omit_defaults=True):
    """Signed anew for each attempt, with the same `jti`. `aud` is the service's user.

    `subject` is the identifier or handle by which the service knows the person. An identifier can be registered
    again, so its erasure is of what the service got until `erased_at`. It is `superseded` if the service has since
    had something of a new record under that identifier, which stands.
    """

    typ: ClassVar[str] = "sayso-event+jwt"

    version: Literal[1]
    jti: str
    aud: str
    iat: int
    exp: int
    event: str
    negotiation: str | None = None
    status: str | None = None
    subject: str | None = None
    consent: str | None = None
    transaction: str | None = None
    attributes: tuple[str, ...] = ()
    erased_at: int | None = None
    superseded: bool = False


class StandardEvent(Event, frozen=True, kw_only=True, omit_defaults=True):
    """An event as JSON. `type` repeats `event`, and `timestamp` is when it was first to be sent."""

    type: str
    timestamp: wire.Time
