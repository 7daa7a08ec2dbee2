"""How bytes, times and random ids are spelled in JSON."""

import base64
import os
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Any, Literal

from msgspec import Meta

# What /openapi.json says of each.
Id = Annotated[str, Meta(examples=["9f2c41d07be54a6c8d3e1b5a70c6f284"])]
Digest = Annotated[str, Meta(description="SHA-256, in hex.", examples=["9f2c41d07be54a6c" * 4])]
Time = Annotated[str, Meta(examples=["2026-03-02T01:05:00+00:00"], extra_json_schema={"format": "date-time"})]
Jwt = Annotated[str, Meta(examples=["eyJhbGciOiJFZERTQSJ9.e30.c2lnbmF0dXJl"], pattern=r"^[\w-]+\.[\w-]+\.[\w-]+$")]
Bytes = Annotated[str, Meta(description="In base64url, without padding.", examples=["c2VhbGVk"], pattern=r"^[\w-]*$")]
Values = Annotated[dict[str, Any], Meta(description="Any JSON, by attribute.", examples=[{"city": "Lyon"}])]
Progress = Annotated[Literal["done", "pending"], Meta(description="What is `pending` finishes by itself.")]
OPEN = Meta(extra_json_schema={"additionalProperties": True})
"""Marks an answer that has more members than its type lists."""

_ID = re.compile("[0-9a-f]{32}")


def encode(data: bytes) -> str:
    """Base64url without padding, as in JOSE."""
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def decode(text: str) -> bytes:
    """The inverse of `encode`. Raises ValueError."""
    return base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)


def random_id() -> str:
    """128 random bits, in hex so that it is safe as an argument of a command."""
    return os.urandom(16).hex()


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def timestamp(seconds: float) -> str:
    """RFC 3339, in UTC, to the second."""
    return _timestamp(int(seconds))


@lru_cache(maxsize=64)  # most answers in one second hold the same one
def _timestamp(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
