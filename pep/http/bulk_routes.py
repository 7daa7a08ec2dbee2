"""What a service calls about many people at once. No Override applies to any of it."""

from dataclasses import replace
from typing import Annotated

import msgspec
from flask import Blueprint, Response

from pdp.xpacml import Request
from pep.auth.caller import Caller, Role
from pep.errors import InvalidInput
from pep.http.guards import allow
from pep.http.messages import answer, body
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
def filter_people(vault: Vault, caller: Caller) -> Response:
    asked = body(Filter)
    request = asked.request_for(caller, "", asked.attributes)
    if asked.subjects is None:
        found, after = selection.page(vault, caller, request, asked.limit or 1000, asked.after)
        return answer({"subjects": found, "next": after})
    if asked.limit or asked.after:
        raise InvalidInput("`limit` and `after` are for going through everyone; leave them out, or `subjects`")
    return answer({"subjects": selection.among(vault, caller, request, asked.subjects)})


@routes.post("/v1/search")
@allow(Role.SERVICE)
def search(vault: Vault, caller: Caller) -> Response:
    asked = body(Search)
    request = asked.request_for(caller, "", (asked.attribute,))
    return answer({"subjects": selection.search(vault, caller, request, asked.value)})


@routes.post("/v1/tickets/batch")
@allow(Role.SERVICE)
def batch_tickets(vault: Vault, caller: Caller) -> Response:
    asked = body(BatchTickets)
    holder = holder_key(asked.holder_key)
    granted = {who: release.release(vault, caller, request, holder) for who, request in asked.requests(caller).items()}
    return answer({"results": {who: grant_json(vault, one) for who, one in granted.items()}})


@routes.post("/v1/read/batch")
@allow(Role.SERVICE)
def batch_read(vault: Vault, caller: Caller) -> Response:
    require_server_side_read(vault)
    read = {who: release.read(vault, caller, request) for who, request in body(Batch).requests(caller).items()}
    return answer({"results": {who: one.ruling.to_json() | {"values": got} for who, (one, got) in read.items()}})
