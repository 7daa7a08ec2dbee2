"""Negotiation and consent: what a service calls, and the registration of services."""

import msgspec
from flask import Blueprint, Response, request

from pdp.xpacml.negotiation import Terms
from pep.auth.caller import Caller, Role
from pep.consent import envelopes, negotiations, services, transactions
from pep.http import consent_subject_routes
from pep.http.guards import allow
from pep.http.messages import answer
from pep.http.openapi.inputs import takes_body
from pep.vault import Vault

_MAX_BYTES = 2 * 1024 * 1024

routes = Blueprint("consent", __name__)
routes.register_blueprint(consent_subject_routes.routes)


class Choices(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    taken: list[Terms | None]


@routes.post("/v1/negotiations")
@allow(Role.SERVICE)
@takes_body(_MAX_BYTES)
def begin(vault: Vault, caller: Caller, sent: negotiations.Opening) -> Response:
    return answer(negotiations.begin(vault, caller, sent, request.root_url).to_json())


@routes.post("/v1/consent-requests")
@allow(Role.SERVICE)
@takes_body(_MAX_BYTES)
def ask(vault: Vault, caller: Caller, sent: negotiations.ConsentRequest) -> Response:
    return answer(negotiations.ask(vault, caller, sent, request.root_url).to_json())


@routes.get("/v1/negotiations/<negotiation>")
@allow(Role.SERVICE)
def look(vault: Vault, caller: Caller, negotiation: str) -> Response:
    return answer(negotiations.look(vault, caller, negotiation).to_json())


@routes.post("/v1/negotiations/<negotiation>/choices")
@allow(Role.SERVICE)
@takes_body(_MAX_BYTES)
def take(vault: Vault, caller: Caller, negotiation: str, sent: Choices) -> Response:
    return answer(negotiations.take(vault, caller, negotiation, sent.taken).to_json())


@routes.delete("/v1/negotiations/<negotiation>")
@allow(Role.SERVICE)
def stop(vault: Vault, caller: Caller, negotiation: str) -> Response:
    return answer(negotiations.stop(vault, caller, negotiation).to_json())


@routes.get("/v1/transactions/<transaction>")
@allow(Role.SERVICE)
def show_transaction(vault: Vault, caller: Caller, transaction: str) -> Response:
    return answer(transactions.show(vault, caller, transaction))


@routes.post("/v1/transactions/<transaction>/envelope")
@allow(Role.SERVICE)
def envelope(vault: Vault, caller: Caller, transaction: str) -> Response:
    return answer({"envelope": envelopes.make(vault, caller, transaction)})


@routes.post("/v1/services")
@allow(Role.ADMIN)
@takes_body()
def register_service(vault: Vault, caller: Caller, sent: services.Service) -> Response:
    return answer(services.register(vault, caller, sent))


@routes.get("/v1/services")
@allow(Role.ADMIN)
def list_services(vault: Vault, _: Caller) -> Response:
    return answer({"services": services.registered(vault)})


@routes.delete("/v1/services/<path:user>")
@allow(Role.ADMIN)
def remove_service(vault: Vault, caller: Caller, user: str) -> Response:
    services.remove(vault, caller, user)
    return answer({})
