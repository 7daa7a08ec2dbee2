"""The store over HTTP, as the PEP and the client call it."""

import httpx
import msgspec

from pep.base import wire
from pep.base.breaker import Breaker
from pep.base.errors import TicketRefused, Unauthenticated, Unavailable

FETCH_PATH = "/store/v1/fetch"
CHUNK_PATH = "/store/v1/chunk"
ORDERS_PATH = "/store/v1/orders"

_READY_SECONDS = 3
_UNREACHABLE = "the store cannot be reached"


class _Cells(msgspec.Struct, frozen=True):
    cells: dict[str, str] = {}


class _Problem(msgspec.Struct, frozen=True):
    reason: str = ""
    detail: str = ""


class RemoteStore:
    def __init__(self, url: str, http: httpx.Client) -> None:
        self._url = url.rstrip("/")
        self._http = http
        self._breaker = Breaker((httpx.TimeoutException,), lambda: Unavailable(_UNREACHABLE))

    def fetch(self, ticket: str, proof: str) -> dict[str, bytes]:
        return _cells(self._post(FETCH_PATH, msgspec.json.encode({"ticket": ticket, "proof": proof}), {}))

    def fetch_chunk(self, ticket: str, proof: str, number: int) -> bytes:
        return self._post(CHUNK_PATH, msgspec.json.encode({"ticket": ticket, "proof": proof, "number": number}), {})

    def obey(self, signature: str, body: bytes) -> dict[str, bytes]:
        return _cells(self._post(ORDERS_PATH, body, {"Authorization": f"Bearer {signature}"}))

    def check(self) -> None:
        try:
            response = self._http.get(f"{self._url}/readyz", timeout=_READY_SECONDS)
            if response.status_code != httpx.codes.OK:
                detail = msgspec.json.decode(response.content, type=_Problem).detail
                raise Unavailable(detail or f"the store answered {response.status_code}")
        except (httpx.HTTPError, msgspec.DecodeError, ValueError) as error:
            raise Unavailable(_UNREACHABLE) from error

    def close(self) -> None:
        self._http.close()

    def _post(self, path: str, body: bytes, headers: dict[str, str]) -> bytes:
        try:
            headers = {"Content-Type": "application/json", **headers}
            response = self._breaker.call(lambda: self._http.post(self._url + path, content=body, headers=headers))
            response.stream = httpx.ByteStream(b"")  # the two refer to each other, which would keep chunks in memory
            if response.status_code == httpx.codes.OK:
                return response.content
            problem = msgspec.json.decode(response.content, type=_Problem)
        except (httpx.HTTPError, msgspec.DecodeError, ValueError) as error:
            raise Unavailable(_UNREACHABLE) from error
        if problem.reason:
            raise TicketRefused(problem.reason, problem.detail)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise Unauthenticated(problem.detail)
        raise Unavailable(f"the store answered {response.status_code}")


def _cells(answer: bytes) -> dict[str, bytes]:
    try:
        return {cell: wire.decode(text) for cell, text in msgspec.json.decode(answer, type=_Cells).cells.items()}
    except (msgspec.DecodeError, ValueError) as error:
        raise Unavailable(_UNREACHABLE) from error
