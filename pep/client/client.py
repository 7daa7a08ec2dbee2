"""Ask for attributes, fetch their ciphertext, and decrypt it here."""

import os
import ssl
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from pathlib import Path
from typing import IO, Any, Self, TypedDict, Unpack
from urllib.parse import quote

import httpx

from pep.base import trust
from pep.base.errors import InvalidInput, TicketRefused
from pep.client.results import Addition, FileReading, Grant, ListItem, ListPage, Negotiation, Reading, Verdict
from pep.client.signatures import PublishedKeys, read_event
from pep.client.transport import Transport
from pep.client.uploading import Upload
from pep.protocol import envelope as envelopes
from pep.protocol.download import Download
from pep.protocol.envelope import Envelope
from pep.protocol.events import Event
from pep.protocol.holder import Holder
from pep.protocol.ticket import OVERTAKEN
from pep.protocol.upload import UPLOAD_PATH
from pep.store.remote import RemoteStore

_GRANTS = 4
_A_FILTER = 10_000
_A_BATCH = 100


class Terms(TypedDict, total=False):
    purpose: str | None
    recipient: Sequence[str] | None
    retention: str | None
    justification: str | None
    identity: str | None
    act_as: str | None


@dataclass(frozen=True, slots=True)
class _People:
    subjects: list[str]
    next: str | None = None


@dataclass(frozen=True, slots=True)
class _Grants:
    results: dict[str, Grant]


@dataclass(frozen=True, slots=True, kw_only=True)
class _PageGrant(Grant):
    items: dict[str, list[ListItem]]
    next: str | None


@dataclass(frozen=True, slots=True)
class _Sealed:
    envelope: str


class Client:
    """Safe across threads. A refusal is an answer, in `denied`; errors are raised, and all are SaysoErrors.

    `token` may be a function, for one that is renewed; with a client certificate in `tls`, it may be left out.
    """

    def __init__(
        self,
        url: str,
        token: str | Callable[[], str] | None = None,
        *,
        timeout: float = 10.0,
        retries: int = 2,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self._pep = Transport(url, token, httpx.Client(timeout=timeout, verify=tls or trust.context()), retries)
        self._holder = Holder()
        self._keys = PublishedKeys(self._pep, retired=False)
        self._keys_ever = PublishedKeys(self._pep, retired=True)

    def read(self, subject: str, attributes: Sequence[str], **terms: Unpack[Terms]) -> Reading:
        """`grant`, then `fetch`; and both again if a change overtook the ticket."""
        return self._redeem(self.grant(subject, attributes, **terms), lambda: self.grant(subject, attributes, **terms))

    def grant(self, subject: str, attributes: Sequence[str], **terms: Unpack[Terms]) -> Grant:
        """Get the decision, with a ticket and sealed keys for what it permits."""
        body = _body(terms, subject=subject, attributes=attributes, holder_key=self._holder.public)
        return self._pep.call("POST", "/v1/tickets", body, Grant, repeatable=True)

    def fetch(self, grant: Grant) -> Reading:
        """Take the ticket to the store, and decrypt. Raises TicketRefused."""
        values = {}
        if grant.ticket and grant.sealed_keys:
            values = self._holder.redeem(grant.ticket, grant.sealed_keys, self._store(grant).fetch, time.time())
        return Reading(**_verdict(grant), values=values)

    def decide(
        self, subject: str, attributes: Sequence[str], *, action: str = "read", **terms: Unpack[Terms]
    ) -> Verdict:
        """Get the decision alone."""
        body = _body(terms, subject=subject, attributes=attributes, action=action)
        return self._pep.call("POST", "/v1/decide", body, Verdict, repeatable=True)

    def write(
        self, subject: str, values: Mapping[str, Any], *, if_match: str | None = None, **terms: Unpack[Terms]
    ) -> Verdict:
        """Write all of `values`, or none if any is not permitted. `if_match` is the `etag` of an earlier answer."""
        body = _body(terms, subject=subject, values=dict(values))
        condition = {"If-Match": if_match} if if_match else None
        return self._pep.call("POST", "/v1/write", body, Verdict, repeatable=False, headers=condition)

    def add(self, subject: str, items: Mapping[str, Any], **terms: Unpack[Terms]) -> Addition:
        """Add one item to each of these lists, or to none if any is not permitted."""
        body = _body(terms, subject=subject, add=dict(items))
        return self._pep.call("POST", "/v1/write", body, Addition, repeatable=False)

    def remove_item(self, subject: str, attribute: str, item: str, **terms: Unpack[Terms]) -> Verdict:
        """Remove the item with this id from a list."""
        body = _body(terms, subject=subject, remove={attribute: [item]})
        return self._pep.call("POST", "/v1/write", body, Verdict, repeatable=False)

    def read_items(
        self,
        subject: str,
        attribute: str,
        *,
        since: datetime | None = None,
        after: str | None = None,
        limit: int = 1000,
        **terms: Unpack[Terms],
    ) -> ListPage:
        """A page of a list, oldest first, with each item's id and time. `since` needs a time zone."""
        part = {"since": since, "after": after, "limit": limit}
        body = _body(terms, subject=subject, attributes=[attribute], holder_key=self._holder.public, items=part)
        grants = []

        def ask() -> Grant:
            grants.append(self._pep.call("POST", "/v1/tickets", body, _PageGrant, repeatable=True))
            return grants[-1]

        values, last = self._redeem(ask(), ask).values, grants[-1]
        if values.keys() - last.items.keys():
            raise InvalidInput(f"`{attribute}` is not a list, so it has no items")
        pairs = (pair for name, some in last.items.items() for pair in zip(some, values[name], strict=True))
        return ListPage(**_verdict(last), items=[replace(item, value=value) for item, value in pairs], next=last.next)

    def write_file(
        self,
        subject: str,
        attribute: str,
        file: IO[bytes],
        *,
        name: str | None = None,
        media_type: str | None = None,
        if_match: str | None = None,
        **terms: Unpack[Terms],
    ) -> Verdict:
        """Send the rest of an open binary file. `name` defaults to its own, and `media_type` to a guess from that."""
        upload = Upload(file, _body(terms, subject=subject, attribute=attribute), name, media_type)
        headers = upload.headers | ({"If-Match": if_match} if if_match else {})
        return self._pep.call("PUT", UPLOAD_PATH, upload, Verdict, repeatable=False, headers=headers)

    def read_file(self, subject: str, attribute: str, file: IO[bytes], **terms: Unpack[Terms]) -> FileReading:
        """Decrypt into an open binary file. If this raises, what was written is only a beginning; discard it."""
        grants = []

        def ask() -> tuple[str | None, str | None, RemoteStore]:
            grants.append(grant := self.grant(subject, [attribute], **terms))
            return grant.ticket, grant.sealed_keys, self._store(grant)

        download = Download(self._holder, ask, time.time)
        for piece in download:
            file.write(piece)
        if (found := download.description) is None:
            return FileReading(**_verdict(grants[-1]))
        return FileReading(**_verdict(grants[-1]), name=found.name, media_type=found.media_type, size=found.size)

    def read_many(
        self, subjects: Sequence[str], attributes: Sequence[str], **terms: Unpack[Terms]
    ) -> dict[str, Reading]:
        """A `read` for each, though no Override applies."""

        def grants(some: Sequence[str]) -> dict[str, Grant]:
            body = _body(terms, subjects=some, attributes=attributes, holder_key=self._holder.public)
            return self._pep.call("POST", "/v1/tickets/batch", body, _Grants, repeatable=True).results

        def redeem(subject: str, grant: Grant) -> Reading:
            return self._redeem(grant, lambda: grants([subject])[subject])

        return {who: redeem(who, grant) for some in _slices(subjects, _A_BATCH) for who, grant in grants(some).items()}

    def filter(self, subjects: Sequence[str], attributes: Sequence[str], **terms: Unpack[Terms]) -> list[str]:
        """Those of `subjects` who permit all of it."""
        bodies = (_body(terms, subjects=some, attributes=attributes) for some in _slices(subjects, _A_FILTER))
        return [subject for body in bodies for subject in self._people("/v1/filter", body).subjects]

    def everyone(self, attributes: Sequence[str], **terms: Unpack[Terms]) -> Iterator[str]:
        """All who permit all of it, if the organization lets this caller go through everyone."""
        after = None
        while True:
            page = self._people("/v1/filter", _body(terms, attributes=attributes, after=after))
            yield from page.subjects
            if (after := page.next) is None:
                return

    def search(self, attribute: str, value: str | float, **terms: Unpack[Terms]) -> list[str]:
        """Those who have this value of a searchable attribute, and would let it be read."""
        return self._people("/v1/search", _body(terms, attribute=attribute, value=value)).subjects

    def negotiate(
        self,
        subject: str | None,
        policy: os.PathLike[str] | bytes | str,
        *,
        p3p_policy: str | None = None,
        afresh: bool = False,
    ) -> Negotiation:
        """Play every round that does not need the person. With no `subject`, they choose a card at its `link`.

        `policy` is the path or the text of a ServicePolicy, whose fallbacks never leave this process, or of P3P.
        Raises PolicyError if it is not valid.
        """
        from pep.client import negotiating  # the policy language is slow to import, and many clients never need it

        return negotiating.begin(self._pep, subject, policy, p3p_policy, afresh)

    def ask(
        self, subject: str, attributes: Sequence[str], *, optional: Sequence[str] = (), **terms: Unpack[Terms]
    ) -> Negotiation:
        """Put an access to the person. Once they agree, `read` on the same terms is permitted."""
        body = _body(terms, subject=subject, attributes=attributes, optional=optional)
        return self._pep.call("POST", "/v1/consent-requests", body, Negotiation, repeatable=True)

    def resume(
        self, negotiation: str, policy: os.PathLike[str] | bytes | str | None = None, *, wait: float = 0
    ) -> Negotiation:
        """Look at a negotiation by its id, waiting up to so many seconds for the person.

        With the `policy`, this also answers the offers that come once a card is chosen.
        """
        from pep.client import negotiating

        return negotiating.resume(self._pep, negotiation, policy, wait)

    def stop(self, negotiation: str) -> Negotiation:
        from pep.client import negotiating

        return negotiating.stop(self._pep, negotiation)

    def envelope(self, transaction: str) -> str:
        """The agreed values and terms, encrypted to the service's key. Getting it uses up a yes given once."""
        path = f"/v1/transactions/{quote(transaction, safe='')}/envelope"
        return self._pep.call("POST", path, None, _Sealed, repeatable=False).envelope

    def open(self, envelope: str, key: os.PathLike[str] | str) -> Envelope:
        """Decrypt with the private key in this file, and verify. Raises Corrupt if anything in it was changed."""
        return envelopes.unseal(envelope, envelopes.read_key(Path(key)), self._keys_ever.get)[0]

    def event(self, body: bytes | str, *, service: str) -> Event:
        """Verify the body of a webhook, for the service with this user. Raises Corrupt."""
        return read_event(body, service, self._keys.get, time.time())

    def guard(
        self,
        attributes: Sequence[str],
        *,
        subject: str | Callable[[], str] = "subject",
        partial: bool = False,
        **terms: Unpack[Terms],
    ) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        """Decorate a Flask view: it runs only if all of this (with `partial`, some) is permitted, and gets `values`.

        `subject` is the view's argument that holds the identifier, or a function that finds it. A refusal is a 403,
        and no answer from Sayso a 503.
        """
        from pep.client.guard import guard  # Flask is slow to import, and most clients never need it

        return guard(lambda whose: self.read(whose, attributes, **terms), subject, partial)

    def close(self) -> None:
        self._pep.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _redeem(self, grant: Grant, ask_again: Callable[[], Grant]) -> Reading:
        for attempt in range(_GRANTS - 1):
            try:
                return self.fetch(grant)
            except TicketRefused as refusal:
                if refusal.reason not in OVERTAKEN:
                    raise
            time.sleep(0.2 * attempt)
            grant = ask_again()
        return self.fetch(grant)

    def _store(self, grant: Grant) -> RemoteStore:
        return RemoteStore(grant.store or self._pep.url, self._pep.http)

    def _people(self, path: str, body: dict[str, Any]) -> _People:
        return self._pep.call("POST", path, body, _People, repeatable=True)


def _body(terms: Terms, **rest: object) -> dict[str, Any]:
    if unknown := terms.keys() - Terms.__optional_keys__:
        raise TypeError(f"unexpected keyword argument {unknown.pop()!r}")
    return {name: value for name, value in {**terms, **rest}.items() if value is not None}


def _verdict(grant: Grant) -> dict[str, Any]:
    return {part.name: getattr(grant, part.name) for part in fields(Verdict)}


def _slices(subjects: Sequence[str], size: int) -> Iterator[Sequence[str]]:
    return (subjects[start : start + size] for start in range(0, len(subjects), size))
