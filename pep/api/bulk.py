"""What a service calls about many people at once. No Override applies to any of it."""

from dataclasses import replace
from typing import Annotated, NotRequired, TypedDict

import msgspec

from pdp.xpacml import Request
from pep.access import release, selection
from pep.access.asking import OnBehalf, Terms, on_behalf
from pep.api import examples, service
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.errors import InvalidInput
from pep.people import subjects
from pep.protocol.holder import holder_key
from pep.vault import Vault
from pep.web import guards
from pep.web.messages import JSON, body
from pep.web.routes import SERVICES, Area, Content

MAX_BATCH = 100

area = Area("bulk", service.TAG, guards.allow)

_BATCH = {"subjects": ["claire"], **examples.WANTED}


class Filter(Terms, frozen=True, kw_only=True):
    attributes: tuple[str, ...]
    subjects: Annotated[list[str], msgspec.Meta(max_length=selection.MAX_SUBJECTS)] | None = None
    limit: Annotated[int, msgspec.Meta(ge=1, le=selection.MAX_SUBJECTS)] | None = None
    after: str | None = None


class GatewayFilter(OnBehalf, kw_only=True):
    subjects: Annotated[list[str], msgspec.Meta(max_length=selection.MAX_SUBJECTS)]


class Search(Terms, frozen=True, kw_only=True):
    attribute: str
    value: str | int | float | bool


class Batch(Terms, frozen=True, kw_only=True):
    attributes: tuple[str, ...]
    subjects: Annotated[list[str], msgspec.Meta(min_length=1, max_length=MAX_BATCH)]

    def requests(self, caller: Caller) -> dict[str, Request]:
        for subject in self.subjects:  # so that a bad one is found before anything is released
            subjects.normalize(subject)
        request = replace(self.request_for(caller, "", self.attributes), bulk=True)
        return {subject: replace(request, subject=subject) for subject in self.subjects}


class BatchTickets(Batch, frozen=True, kw_only=True):
    holder_key: str


class Matches(TypedDict):
    subjects: list[str]


class Listing(Matches):
    next: NotRequired[wire.Bytes | None]


class Grants(TypedDict):
    results: dict[str, service.Grant]


class Readings(TypedDict):
    results: dict[str, service.Reading]


@area.route(
    "POST /v1/filter",
    [Role.SERVICE, Role.GATEWAY],
    takes=[
        Content(
            JSON, Filter | GatewayFilter, {"subjects": ["claire", "paul"], "attributes": ["email"], "purpose": "order"}
        )
    ],
    needs=["purpose"],
    refusals={403: "The credential has another role, or its groups may not page through everyone."},
)
def filter_subjects(vault: Vault, caller: Caller) -> Listing:
    """Find which people permit all of an access.

    Without `subjects` it pages through everyone: send `next` as `after` until it is null. A gateway sends a
    `GatewayFilterInput`, which names the requester, the context and the `subjects`.
    """
    if caller.role is Role.GATEWAY:
        stated = body(GatewayFilter)
        asked = {name: part for name, part in msgspec.to_builtins(stated).items() if name != "subjects"}
        return {
            "subjects": selection.among(vault, caller, on_behalf(caller, asked | {"subject": "-"}), stated.subjects)
        }
    sent = body(Filter)
    request = sent.request_for(caller, "", sent.attributes)
    if sent.subjects is None:
        found, after = selection.page(vault, caller, request, sent.limit or 1000, sent.after)
        return {"subjects": found, "next": after}
    if sent.limit or sent.after:
        raise InvalidInput("`limit` and `after` are for going through everyone; leave them out, or `subjects`")
    return {"subjects": selection.among(vault, caller, request, sent.subjects)}


@area.route(
    "POST /v1/search",
    SERVICES,
    example={"attribute": "email", "value": "claire@example.org", "purpose": "order"},
    needs=["purpose"],
)
def search_subjects(vault: Vault, caller: Caller, sent: Search) -> Matches:
    """Find people by a searchable value that they would let be read."""
    request = sent.request_for(caller, "", (sent.attribute,))
    return {"subjects": selection.search(vault, caller, request, sent.value)}


@area.route(
    "POST /v1/tickets/batch",
    SERVICES,
    paced=True,
    example=_BATCH | {"holder_key": examples.PUBLIC_KEY},
    needs=["purpose"],
)
def get_tickets(vault: Vault, caller: Caller, sent: BatchTickets) -> Grants:
    """Get a ticket for each of several people."""
    holder = holder_key(sent.holder_key)
    granted = {who: release.release(vault, caller, request, holder) for who, request in sent.requests(caller).items()}
    return {"results": {who: service.grant(vault, one) for who, one in granted.items()}}


@area.route("POST /v1/read/batch", SERVICES, example=_BATCH, needs=["purpose"], refusals=service.NOT_DECRYPTING)
def read_many(vault: Vault, caller: Caller, sent: Batch) -> Readings:
    """Read about each of several people."""
    service.require_server_side_read(vault)
    asked = sent.requests(caller)
    return {"results": {who: service.reading(*release.read(vault, caller, one)) for who, one in asked.items()}}
