"""Negotiation and consent: what a service calls."""

from typing import Annotated, TypedDict

import msgspec
from flask import request

from pdp.xpacml.negotiation import Terms
from pep.base.caller import Caller
from pep.consent import envelopes, negotiations, transactions
from pep.consent.negotiations import Negotiation
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import segment
from pep.web.routes import SERVICES, Area, Tag

_MAX_BYTES = 2 * 1024 * 1024

TAG = Tag("Consent", "Negotiation, consent and cards: the service's side, then the person's.")
area = Area("negotiating", TAG, guards.allow)

OUTDATED = {409: "The catalog has changed since the service asked."}

_UNREGISTERED = {403: "The credential has another role, or the service is not registered."}
_CROWDED = {429: "A rate limit was reached, or too many of this service's requests are waiting."}
_NegotiationId = Annotated[str, segment("The negotiation's `id`.")]
_TransactionId = Annotated[str, segment("The `transaction` of an agreed negotiation.")]


class Choices(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    taken: list[Terms | None]


class Envelope(TypedDict):
    envelope: Annotated[str, msgspec.Meta(pattern=r"^sayso-envelope-1\.[\w-]+$")]


@area.route(
    "POST /v1/negotiations",
    SERVICES,
    limit=_MAX_BYTES,
    example={"subject": "claire", "claims": [{"attribute": "tel", "purpose": "order"}]},
    refusals=_UNREGISTERED | _CROWDED | OUTDATED,
)
def begin_negotiation(vault: Vault, caller: Caller, sent: negotiations.Opening) -> Negotiation:
    """Begin a negotiation."""
    return negotiations.begin(vault, caller, sent, request.root_url)


@area.route(
    "POST /v1/consent-requests",
    SERVICES,
    limit=_MAX_BYTES,
    example={"subject": "claire", "attributes": ["tel"], "purpose": "order"},
    needs=["subject", "attributes", "purpose"],
    refusals=_CROWDED,
)
def ask_for_consent(vault: Vault, caller: Caller, sent: negotiations.ConsentRequest) -> Negotiation:
    """Put a plain access to the person."""
    return negotiations.ask(vault, caller, sent, request.root_url)


@area.route("GET /v1/negotiations/<negotiation>", SERVICES)
def get_negotiation(vault: Vault, caller: Caller, negotiation: _NegotiationId) -> Negotiation:
    """See where a negotiation stands."""
    return negotiations.look(vault, caller, negotiation)


@area.route(
    "POST /v1/negotiations/<negotiation>/choices",
    SERVICES,
    limit=_MAX_BYTES,
    example={"taken": [{"attribute": "card_number", "purpose": "order", "recipient": ["ours"], "retention": "P30D"}]},
    refusals={409: "There are no offers to choose from now."},
)
def take_offers(vault: Vault, caller: Caller, negotiation: _NegotiationId, sent: Choices) -> Negotiation:
    """Take an offer, or none, for each claim."""
    return negotiations.take(vault, caller, negotiation, sent.taken)


@area.route("DELETE /v1/negotiations/<negotiation>", SERVICES)
def stop_negotiation(vault: Vault, caller: Caller, negotiation: _NegotiationId) -> Negotiation:
    """Stop a negotiation."""
    return negotiations.stop(vault, caller, negotiation)


@area.route("GET /v1/transactions/<transaction>", SERVICES)
def get_transaction(vault: Vault, caller: Caller, transaction: _TransactionId) -> transactions.TransactionJson:
    """See an agreement."""
    return transactions.show(vault, caller, transaction)


@area.route(
    "POST /v1/transactions/<transaction>/envelope",
    SERVICES,
    refusals={
        **_UNREGISTERED,
        409: "A mandatory claim is no longer permitted, or the service has no key.",
        422: "The catalog or the service's identities have changed since the agreement.",
    },
)
def get_envelope(vault: Vault, caller: Caller, transaction: _TransactionId) -> Envelope:
    """Get an agreement's values, encrypted to the service's key."""
    return {"envelope": envelopes.make(vault, caller, transaction)}
