"""How bytes, times and random ids are spelled in JSON."""

import base64
import os
from datetime import UTC, datetime
from functools import lru_cache


def encode(data: bytes) -> str:
    """Base64url without padding, as in JOSE."""
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def decode(text: str) -> bytes:
    """The inverse of `encode`. Raises ValueError."""
    return base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)


def random_id() -> str:
    """128 random bits, in hex so that it is safe as an argument of a command."""
    return os.urandom(16).hex()


def timestamp(seconds: float) -> str:
    """RFC 3339, in UTC, to the second."""
    return _timestamp(int(seconds))


@lru_cache(maxsize=64)  # most answers in one second hold the same one
def _timestamp(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
