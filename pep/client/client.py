"""Ask for attributes, fetch their ciphertext, and decrypt it here."""

import ssl
import time
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any, Self, TypedDict, TypeVar, Unpack

import httpx
import msgspec

from pep.client.results import Grant, Reading, Verdict
from pep.errors import RequestFailed, TicketRefused, Unavailable
from pep.store.remote import RemoteStore
from pep.tickets.holder import Holder

_ATTEMPTS = 4
_OVERTAKEN = ("revoked", "expired", "gone")  # refusals that a new decision may mend

_V = TypeVar("_V", bound=Verdict)


class Terms(TypedDict, total=False):
    purpose: str | None
    recipient: Sequence[str] | None
    retention: str | None
    justification: str | None
    identity: str | None
    act_as: str | None


class Client:
    """Safe across threads. A refusal is an answer, in `denied`; errors are raised, and all are SaysoErrors."""

    def __init__(self, url: str, token: str, *, timeout: float = 10.0, tls: ssl.SSLContext | None = None) -> None:
        self._url = url.rstrip("/")
        # Sent call by call and not as a default of the connection, so that the store never sees it.
        self._credential = {"Authorization": f"Bearer {token.strip()}"}
        self._http = httpx.Client(timeout=timeout, verify=tls or True)
        self._holder = Holder()

    def read(self, subject: str, attributes: Sequence[str], **terms: Unpack[Terms]) -> Reading:
        """`grant`, then `fetch`; and both again if a change overtook the ticket."""
        for attempt in range(_ATTEMPTS - 1):
            try:
                return self.fetch(self.grant(subject, attributes, **terms))
            except TicketRefused as refusal:
                if refusal.reason not in _OVERTAKEN:
                    raise
            time.sleep(0.2 * attempt)
        return self.fetch(self.grant(subject, attributes, **terms))

    def grant(self, subject: str, attributes: Sequence[str], **terms: Unpack[Terms]) -> Grant:
        """Get the decision, with a ticket and sealed keys for what it permits."""
        return self._ask(
            "/v1/tickets", _access(subject, attributes, terms) | {"holder_key": self._holder.public}, Grant
        )

    def fetch(self, grant: Grant) -> Reading:
        """Take the ticket to the store, and decrypt. Raises TicketRefused."""
        values = {}
        if grant.ticket and grant.sealed_keys:
            store = RemoteStore(grant.store or self._url, self._http)
            values = self._holder.redeem(grant.ticket, grant.sealed_keys, store.fetch, time.time())
        return Reading(**{part.name: getattr(grant, part.name) for part in fields(Verdict)}, values=values)

    def decide(
        self, subject: str, attributes: Sequence[str], *, action: str = "read", **terms: Unpack[Terms]
    ) -> Verdict:
        """Get the decision alone."""
        return self._ask("/v1/decide", _access(subject, attributes, terms) | {"action": action}, Verdict)

    def write(
        self, subject: str, values: Mapping[str, Any], *, if_match: str | None = None, **terms: Unpack[Terms]
    ) -> Verdict:
        """Write all of `values`, or none if any is denied. `if_match` is the `etag` of an earlier answer."""
        access = _access(subject, list(values), terms) | {"values": dict(values)}
        return self._ask("/v1/write", access, Verdict, {"If-Match": if_match} if if_match else None)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self, path: str, body: dict[str, Any], kind: type[_V], headers: dict[str, str] | None = None) -> _V:
        response = self._send("POST", path, body, headers)
        try:
            return msgspec.convert(response.json() | {"etag": response.headers.get("ETag")}, kind)
        except (ValueError, TypeError, msgspec.ValidationError):
            raise RequestFailed(response.status_code, {"detail": "the answer is not Sayso's; check the URL"}) from None

    def _send(
        self, method: str, path: str, body: object = None, headers: dict[str, str] | None = None
    ) -> httpx.Response:
        try:
            response = self._http.request(
                method, self._url + path, json=body, headers=self._credential | (headers or {})
            )
        except httpx.HTTPError as error:
            raise Unavailable(f"{self._url} cannot be reached ({type(error).__name__})") from error
        if not response.is_success:
            is_problem = response.headers.get("Content-Type") == "application/problem+json"
            raise RequestFailed(response.status_code, response.json() if is_problem else {})
        return response


def _access(subject: str, attributes: Sequence[str], terms: Terms) -> dict[str, Any]:
    if unknown := terms.keys() - Terms.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    stated = {name: value for name, value in terms.items() if value is not None}
    return {"subject": subject, "attributes": attributes, **stated}
