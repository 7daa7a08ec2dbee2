"""Calls to the PEP, with time-outs, and retries where a repeat can do no harm."""

import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import httpx
import msgspec

from pep.base.errors import RequestFailed, Unavailable
from pep.client.uploading import Upload

_T = TypeVar("_T")

_BUSY = (httpx.codes.TOO_MANY_REQUESTS, httpx.codes.SERVICE_UNAVAILABLE)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_LONGEST_WAIT_SECONDS = 2


class Transport:
    def __init__(self, url: str, token: str | Callable[[], str] | None, http: httpx.Client, retries: int) -> None:
        self.url = url.rstrip("/")
        self.http = http
        self._token = token
        self._retries = retries

    def call(
        self,
        method: str,
        path: str,
        body: object,
        kind: type[_T],
        *,
        repeatable: bool,
        headers: Mapping[str, str] | None = None,
    ) -> _T:
        """The answer as a `kind`, which may have a field `etag` for that header.

        A call that is not `repeatable` is sent again only if it is known not to have been acted on.
        """
        content = body if isinstance(body, Upload) else msgspec.json.encode(body) if body else None
        response = self._send(method, path, content, repeatable, headers or {})
        try:
            answer: dict[str, Any] = msgspec.json.decode(response.content, type=dict[str, Any])
            if response.is_success:
                return msgspec.convert(answer | {"etag": response.headers.get("ETag")}, kind)
        except (msgspec.DecodeError, ValueError):
            answer = {"detail": "the answer is not Sayso's; check the URL"}
        raise RequestFailed(response.status_code, answer)

    def _send(
        self, method: str, path: str, body: bytes | Upload | None, repeatable: bool, headers: Mapping[str, str]
    ) -> httpx.Response:
        attempt, timeout = 0, httpx.Timeout(self.http.timeout)
        if isinstance(body, Upload) and timeout.read:
            timeout.read *= 10  # the answer waits until each of the person's cards has its copy
        while True:
            last, wait = attempt >= self._retries, 0.1 * 4**attempt
            try:
                sent = self._headers(headers)
                response = self.http.request(method, self.url + path, content=body, headers=sent, timeout=timeout)
            except httpx.HTTPError as error:
                if last or not (repeatable or isinstance(error, _NEVER_SENT)):
                    raise Unavailable(f"{self.url} cannot be reached ({type(error).__name__})") from error
            else:
                if response.status_code not in _BUSY:
                    return response
                asked = response.headers.get("Retry-After", "")
                wait = int(asked) if asked.isascii() and asked.isdigit() else wait
                turned_away = response.status_code == httpx.codes.TOO_MANY_REQUESTS
                last = last or (isinstance(body, Upload) and not body.can_repeat)
                if last or wait > _LONGEST_WAIT_SECONDS or not (repeatable or turned_away):
                    return response
            time.sleep(min(wait, _LONGEST_WAIT_SECONDS))
            attempt += 1

    def _headers(self, more: Mapping[str, str]) -> dict[str, str]:
        """The token goes call by call and not as a default of the connection, so that the store never sees it."""
        token = self._token() if callable(self._token) else self._token
        credential = {"Authorization": f"Bearer {token.strip()}"} if token else {}
        return {"Content-Type": "application/json", **credential, **more}
