"""Post to a webhook, signed as Standard Webhooks 1.0.0 says or not."""

import asyncio
import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import httpx
import msgspec
from standardwebhooks.webhooks import Webhook
from werkzeug.http import parse_date

from pep.base import trust
from pep.notify.queue import Fault
from pep.people.outbox import DAY


class Post(NamedTuple):
    url: str
    headers: Mapping[str, str]
    body: str


class Attempt(NamedTuple):
    fault: Fault | None
    seconds: float


def standard(url: str, post_id: str, content: object, secrets: Sequence[str], now: float) -> Post:
    body, moment = msgspec.json.encode(content).decode(), datetime.fromtimestamp(int(now), UTC)
    headers = {
        "Content-Type": "application/json",
        "webhook-id": post_id,
        "webhook-timestamp": str(int(now)),
        "webhook-signature": " ".join(Webhook(secret).sign(post_id, moment, body) for secret in secrets),
    }
    return Post(url, headers, body)


def send(posts: Sequence[Post], seconds: float, now: float) -> list[Attempt]:
    """Side by side. The limit is on the whole of each exchange, and an answer's body is never read."""
    return asyncio.run(_send_all(posts, seconds, now)) if posts else []


async def _send_all(posts: Sequence[Post], seconds: float, now: float) -> list[Attempt]:
    async def attempt(post: Post) -> Attempt:
        began, fault = time.monotonic(), None
        try:
            async with (
                asyncio.timeout(seconds),
                http.stream("POST", post.url, content=post.body, headers=post.headers) as response,
            ):
                if not response.is_success:
                    fault = Fault(f"status {response.status_code}", _wait(response.headers.get("Retry-After", ""), now))
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            fault = Fault(type(error).__name__)
        return Attempt(fault, time.monotonic() - began)

    async with httpx.AsyncClient(
        verify=trust.context(), trust_env=False, timeout=seconds, headers={"User-Agent": "Sayso"}
    ) as http:
        return await asyncio.gather(*map(attempt, posts))


def _wait(retry_after: str, now: float) -> int:
    """RFC 9110, 10.2.3: seconds, or a date. No more than a day is granted."""
    seconds = 0.0
    if retry_after.isascii() and retry_after.isdigit():
        seconds = float(retry_after)
    else:
        with suppress(OverflowError):
            seconds = date.timestamp() - now if (date := parse_date(retry_after)) else 0
    return math.ceil(min(max(seconds, 0), DAY))
