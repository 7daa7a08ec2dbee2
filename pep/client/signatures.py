"""Check what the PEP has signed against the keys that it publishes."""

import time
from collections.abc import Callable

import msgspec

from pep.base.errors import Corrupt
from pep.client.transport import Transport
from pep.protocol.events import Event
from pep.protocol.signing import BadSignature, verify

_FRESH_SECONDS = 300
_QUIET_SECONDS = 1  # between fetches, so that forged events cannot be turned into a flood of them


class _Key(msgspec.Struct, frozen=True):
    kid: str
    x: str


class KeySet(msgspec.Struct, frozen=True):
    """A JWKS."""

    keys: list[_Key]

    def get(self, key_id: str) -> str | None:
        return next((key.x for key in self.keys if key.kid == key_id), None)


class PublishedKeys:
    """Fetched when first needed, and again once old or when a message names one that is not among them."""

    def __init__(self, pep: Transport, *, retired: bool) -> None:
        self._pep, self._path = pep, "/.well-known/jwks.json" + "?retired=true" * retired
        self._known, self._fetched_at = KeySet([]), -float("inf")

    def get(self, key_id: str) -> str | None:
        if time.monotonic() - self._fetched_at > (_FRESH_SECONDS if self._known.get(key_id) else _QUIET_SECONDS):
            self._known = self._pep.call("GET", self._path, None, KeySet, repeatable=True)
            self._fetched_at = time.monotonic()
        return self._known.get(key_id)


def read_event(body: bytes | str, service: str, public_key: Callable[[str], str | None], now: float) -> Event:
    """Raises Corrupt unless the PEP signed it, for this service, just now."""
    try:
        event = verify(body if isinstance(body, str) else body.decode("ascii", "replace"), Event, public_key)
    except BadSignature:
        raise Corrupt("this is not an event that Sayso signed") from None
    if event.aud != service:
        raise Corrupt("the event is for another service")
    if now >= event.exp:
        raise Corrupt("the event has expired: it is a replay, or a clock is wrong")
    return event
