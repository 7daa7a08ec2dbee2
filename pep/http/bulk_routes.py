"""What a service calls about many people at once. No Override applies to any of it."""

from dataclasses import replace
from typing import Annotated

import msgspec
from flask import Blueprint, Response

from pdp.xpacml import Request
from pep.auth.caller import Caller, Role
from pep.errors import InvalidInput
from pep.http.guards import allow
from pep.http.messages import answer
from pep.http.openapi.inputs import takes_body
from pep.http.service_routes import grant_json, require_server_side_read
from pep.records import release, selection, subjects
from pep.records.access import Terms
from pep.tickets.holder import holder_key
from pep.vault import Vault

MAX_BATCH = 100

routes = Blueprint("bulk", __name__)


class Filter(Terms, frozen=True, kw_only=True):
    attributes: tuple[str, ...]
    subjects: Annotated[list[str], msgspec.Meta(max_length=selection.MAX_SUBJECTS)] | None = None
    limit: Annotated[int, msgspec.Meta(ge=1, le=selection.MAX_SUBJECTS)] | None = None
    after: str | None = None


class Search(Terms, frozen=True, kw_only=True):
    attribute: str
    value: str | int | float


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


@routes.post("/v1/filter")
@allow(Role.SERVICE)
@takes_body()
def filter_people(vault: Vault, caller: Caller, sent: Filter) -> Response:
    request = sent.request_for(caller, "", sent.attributes)
    if sent.subjects is None:
        found, after = selection.page(vault, caller, request, sent.limit or 1000, sent.after)
        return answer({"subjects": found, "next": after})
    if sent.limit or sent.after:
        raise InvalidInput("`limit` and `after` are for going through everyone; leave them out, or `subjects`")
    return answer({"subjects": selection.among(vault, caller, request, sent.subjects)})


@routes.post("/v1/search")
@allow(Role.SERVICE)
@takes_body()
def search(vault: Vault, caller: Caller, sent: Search) -> Response:
    request = sent.request_for(caller, "", (sent.attribute,))
    return answer({"subjects": selection.search(vault, caller, request, sent.value)})


@routes.post("/v1/tickets/batch")
@allow(Role.SERVICE)
@takes_body()
def batch_tickets(vault: Vault, caller: Caller, sent: BatchTickets) -> Response:
    holder = holder_key(sent.holder_key)
    granted = {who: release.release(vault, caller, request, holder) for who, request in sent.requests(caller).items()}
    return answer({"results": {who: grant_json(vault, one) for who, one in granted.items()}})


@routes.post("/v1/read/batch")
@allow(Role.SERVICE)
@takes_body()
def batch_read(vault: Vault, caller: Caller, sent: Batch) -> Response:
    require_server_side_read(vault)
    read = {who: release.read(vault, caller, request) for who, request in sent.requests(caller).items()}
    return answer({"results": {who: one.ruling.to_json() | {"values": got} for who, (one, got) in read.items()}})
