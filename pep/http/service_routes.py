"""What a service calls."""

from typing import Any, Literal

from flask import Blueprint, Response

from pep.auth.caller import Caller, Role
from pep.errors import Forbidden, InvalidInput
from pep.http.guards import allow
from pep.http.messages import answer, body, if_match, json_body
from pep.http.openapi.inputs import reads_body, takes_body
from pep.records import release, writing
from pep.records.access import Access, on_behalf
from pep.tickets.holder import holder_key
from pep.vault import Vault

routes = Blueprint("service", __name__)


class Decide(Access, frozen=True, kw_only=True):
    action: Literal["read", "write"] = "read"


class Tickets(Access, frozen=True, kw_only=True):
    holder_key: str


class Write(Access, frozen=True, kw_only=True):
    values: dict[str, Any]


@routes.post("/v1/decide")
@allow(Role.SERVICE, Role.GATEWAY, only_releases=True)
@reads_body(Decide)
def decide(vault: Vault, caller: Caller) -> Response:
    if caller.role is Role.GATEWAY:
        request = on_behalf(caller, json_body())
    else:
        asked = body(Decide)
        request = asked.request(caller, asked.action)
    return answer(release.release(vault, caller, request).ruling.to_json())


@routes.post("/v1/tickets")
@allow(Role.SERVICE, Role.SUBJECT, only_releases=True)
@takes_body()
def tickets(vault: Vault, caller: Caller, sent: Tickets) -> Response:
    granted = release.release(vault, caller, sent.request(caller), holder_key(sent.holder_key))
    return answer(grant_json(vault, granted), etag=granted.etag)


@routes.post("/v1/read")
@allow(Role.SERVICE)
@takes_body()
def read(vault: Vault, caller: Caller, sent: Access) -> Response:
    require_server_side_read(vault)
    granted, values = release.read(vault, caller, sent.request(caller))
    return answer(granted.ruling.to_json() | {"values": values}, etag=granted.etag)


@routes.post("/v1/write")
@allow(Role.SERVICE)
@takes_body()
def write(vault: Vault, caller: Caller, sent: Write) -> Response:
    if sent.attributes and set(sent.attributes) != sent.values.keys():
        raise InvalidInput("`values` must have one entry for each of `attributes`, and no other")
    values = {name: sent.values[name] for name in sent.attributes} or sent.values
    written = writing.write(vault, caller, sent.request(caller, "write"), values, if_match=if_match())
    return answer(written.to_json(), etag=written.etag)


def grant_json(vault: Vault, granted: release.Release) -> dict[str, Any]:
    store = vault.settings.store_public_url or vault.settings.store_url
    return granted.ruling.to_json() | {"ticket": granted.ticket, "sealed_keys": granted.sealed_keys, "store": store}


def require_server_side_read(vault: Vault) -> None:
    if not vault.settings.server_side_read:
        raise Forbidden("this server does not decrypt for services; ask /v1/tickets, as pep.Client does")
