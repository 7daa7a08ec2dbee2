"""Negotiation, consent and cards: the service's side, then the person's."""

from pep.http.openapi.consent_schemas import CARD, CONSENT, NEGOTIATION, OWN_TRANSACTION, PENDING, TRANSACTION
from pep.http.openapi.operation import PAGING, SERVICES, SUBJECTS, Operation, segment
from pep.http.openapi.schemas import extended, fields, many, named, text, usually_null
from pep.http.openapi.vocabulary import ID, NOTHING, PROGRESS, REVOKED, SUBJECT, TIME

TAG = "Consent"

_NEGOTIATION = (segment("negotiation", "The negotiation's `id`."),)
_TRANSACTION = (segment("transaction", "The `transaction` of an agreed negotiation."),)
_CARD = (segment("card", "The card's `id`."),)
_PENDING = (segment("pending", "The request's `id`, with which its link ends."),)
_CONSENT = (segment("consent", "The consent's `id`."),)

_UNREGISTERED = {403: "The credential has another role, or the service is not registered."}
_CROWDED = {429: "A rate limit was reached, or too many of this service's requests are waiting."}
_NO_RECORD = {404: "No record is held on the caller."}
_OUTDATED = {409: "The catalog has changed since the service asked."}
_NOT_WAITING = {409: "The request is not waiting for that."}

OPERATIONS = {
    "POST /v1/negotiations": Operation(
        "beginNegotiation",
        "Begin a negotiation",
        SERVICES,
        NEGOTIATION,
        example={"subject": "claire", "claims": [{"attribute": "tel", "purpose": "order"}]},
        refusals=_UNREGISTERED | _CROWDED | _OUTDATED,
    ),
    "POST /v1/consent-requests": Operation(
        "askForConsent",
        "Put a plain access to the person",
        SERVICES,
        NEGOTIATION,
        example={"subject": "claire", "attributes": ["tel"], "purpose": "order"},
        needs=("subject", "attributes", "purpose"),
        refusals=_CROWDED,
    ),
    "GET /v1/negotiations/{negotiation}": Operation(
        "getNegotiation", "See where a negotiation stands", SERVICES, NEGOTIATION, parameters=_NEGOTIATION
    ),
    "DELETE /v1/negotiations/{negotiation}": Operation(
        "stopNegotiation", "Stop a negotiation", SERVICES, NEGOTIATION, parameters=_NEGOTIATION
    ),
    "POST /v1/negotiations/{negotiation}/choices": Operation(
        "takeOffers",
        "Take an offer, or none, for each claim",
        SERVICES,
        NEGOTIATION,
        example={
            "taken": [{"attribute": "card_number", "purpose": "order", "recipient": ["ours"], "retention": "P30D"}]
        },
        parameters=_NEGOTIATION,
        refusals={409: "There are no offers to choose from now."},
    ),
    "GET /v1/transactions/{transaction}": Operation(
        "getTransaction",
        "See an agreement",
        SERVICES,
        named("Transaction", extended(TRANSACTION, subject=SUBJECT)),
        parameters=_TRANSACTION,
    ),
    "POST /v1/transactions/{transaction}/envelope": Operation(
        "getEnvelope",
        "Get an agreement's values, encrypted to the service's key",
        SERVICES,
        named("Envelope", fields(envelope=text("sayso-envelope-1.c2VhbGVk", pattern=r"^sayso-envelope-1\.[\w-]+$"))),
        parameters=_TRANSACTION,
        refusals=_UNREGISTERED
        | {
            409: "A mandatory claim is no longer permitted, or the service has no key.",
            422: "The catalog or the service's identities have changed since the agreement.",
        },
    ),
    "GET /v1/me/cards": Operation(
        "listCards", "List one's cards", SUBJECTS, named("Cards", fields(cards=many(CARD))), refusals=_NO_RECORD
    ),
    "POST /v1/me/cards": Operation(
        "createCard",
        "Make a card",
        SUBJECTS,
        CARD,
        status=201,
        example={"label": "Work"},
        refusals=_NO_RECORD | {409: "The organization allows no more cards."},
    ),
    "PATCH /v1/me/cards/{card}": Operation(
        "renameCard", "Rename a card", SUBJECTS, CARD, example={"label": "Work"}, parameters=_CARD
    ),
    "DELETE /v1/me/cards/{card}": Operation(
        "removeCard",
        "Erase a card",
        SUBJECTS,
        REVOKED,
        parameters=_CARD,
        may_be_pending=True,
        refusals={409: "It is the default card, which only erasure removes."},
    ),
    "DELETE /v1/me/choices/{service}": Operation(
        "forgetChoice",
        "Forget the card remembered for a service",
        SUBJECTS,
        NOTHING,
        parameters=(segment("service", "The service's user.", "books"),),
    ),
    "GET /v1/me/requests": Operation(
        "listRequests",
        "List the requests that wait for an answer",
        SUBJECTS,
        named("PendingRequests", fields(requests=many(PENDING))),
        refusals=_NO_RECORD,
    ),
    "GET /v1/me/requests/{pending}": Operation(
        "getRequest",
        "See a request, with the cards to choose from or the values that a yes would send",
        SUBJECTS,
        PENDING,
        parameters=_PENDING,
        refusals=_OUTDATED,
    ),
    "POST /v1/me/requests/{pending}/card": Operation(
        "chooseCard",
        "Choose the card that a request is about",
        SUBJECTS,
        PENDING,
        example={"card": "default", "remember": True},
        parameters=_PENDING,
        refusals={409: "The request is not waiting for a card, or this one is not compatible."},
    ),
    "POST /v1/me/requests/{pending}/accept": Operation(
        "acceptRequest",
        "Say yes, once or always",
        SUBJECTS,
        PENDING,
        description="`left_out` lists the positions, from 0, of optional claims.",
        example={"always": False},
        parameters=_PENDING,
        refusals=_NOT_WAITING,
    ),
    "POST /v1/me/requests/{pending}/decline": Operation(
        "declineRequest", "Say no", SUBJECTS, PENDING, parameters=_PENDING, refusals=_NOT_WAITING
    ),
    "GET /v1/me/consents": Operation(
        "listConsents",
        "List one's consents",
        SUBJECTS,
        named("Consents", fields(consents=many(CONSENT))),
        refusals=_NO_RECORD,
    ),
    "GET /v1/me/consents/{consent}": Operation("getConsent", "See a consent", SUBJECTS, CONSENT, parameters=_CONSENT),
    "DELETE /v1/me/consents/{consent}": Operation(
        "withdrawConsent",
        "Withdraw a consent",
        SUBJECTS,
        named(
            "Withdrawal",
            extended(CONSENT, state=text("withdrawn", enum=["withdrawn"]), withdrawn_at=TIME, revocation=PROGRESS),
        ),
        parameters=_CONSENT,
        may_be_pending=True,
    ),
    "GET /v1/me/transactions": Operation(
        "listTransactions",
        "List how one's negotiations ended, newest first",
        SUBJECTS,
        named("OwnTransactions", fields(transactions=many(OWN_TRANSACTION), next=usually_null(ID))),
        parameters=PAGING,
        refusals=_NO_RECORD | {422: "`limit` or `before` is invalid."},
    ),
}
