"""The store over HTTP, as the PEP and the client call it."""

import httpx
import msgspec

from pep.base import wire
from pep.base.errors import TicketRefused, Unauthenticated, Unavailable

FETCH_PATH = "/store/v1/fetch"
ORDERS_PATH = "/store/v1/orders"


class _Answer(msgspec.Struct, frozen=True):
    cells: dict[str, str] = {}
    reason: str = ""
    detail: str = ""


class RemoteStore:
    def __init__(self, url: str, http: httpx.Client) -> None:
        self._url = url.rstrip("/")
        self._http = http

    def fetch(self, ticket: str, proof: str) -> dict[str, bytes]:
        return self._post(FETCH_PATH, msgspec.json.encode({"ticket": ticket, "proof": proof}), {})

    def obey(self, signature: str, body: bytes) -> dict[str, bytes]:
        return self._post(ORDERS_PATH, body, {"Authorization": f"Bearer {signature}"})

    def close(self) -> None:
        self._http.close()

    def _post(self, path: str, body: bytes, headers: dict[str, str]) -> dict[str, bytes]:
        try:
            response = self._http.post(
                self._url + path, content=body, headers={"Content-Type": "application/json", **headers}
            )
            answer = msgspec.json.decode(response.content, type=_Answer)
            cells = {cell: wire.decode(ciphertext) for cell, ciphertext in answer.cells.items()}
        except (httpx.HTTPError, msgspec.DecodeError, ValueError) as error:
            raise Unavailable("the store cannot be reached") from error
        if response.status_code == httpx.codes.OK:
            return cells
        if answer.reason:
            raise TicketRefused(answer.reason, answer.detail)
        if response.status_code == httpx.codes.UNAUTHORIZED:
            raise Unauthenticated(answer.detail)
        raise Unavailable(f"the store answered {response.status_code}")
