"""What a person calls about their cards, the requests that wait for them, their consents and their transactions."""

from typing import Annotated, TypedDict

import msgspec

from pep.api import negotiating, subject
from pep.api.answers import Nothing, Revoked
from pep.base import wire
from pep.base.caller import Caller
from pep.consent import cards, consents, requests, transactions
from pep.consent.requests import PendingRequestJson
from pep.lifecycle import erasure
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Page, segment
from pep.web.routes import SUBJECTS, Area

area = Area("consenting", negotiating.TAG, guards.allow, subject.NO_RECORD)

_NOT_WAITING = {409: "The request is not waiting for that."}
_CardId = Annotated[str, segment("The card's `id`.")]
_RequestId = Annotated[str, segment("The request's `id`, with which its link ends.")]
_ConsentId = Annotated[str, segment("The consent's `id`.")]


class Labelled(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    label: str


class NewCard(Labelled, frozen=True):
    policy: str | None = None


class CardChoice(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    card: str
    remember: bool = False


class Acceptance(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    always: bool = False
    left_out: frozenset[int] = frozenset()


class Cards(TypedDict):
    cards: list[cards.Card]


class PendingRequests(TypedDict):
    requests: list[PendingRequestJson]


class Consents(TypedDict):
    consents: list[consents.ConsentJson]


class Withdrawal(consents.ConsentJson, Revoked):
    pass


class OwnTransactions(TypedDict):
    transactions: list[transactions.OwnTransactionJson]
    next: wire.Id | None


@area.route("GET /v1/me/cards", SUBJECTS)
def list_cards(vault: Vault, caller: Caller) -> Cards:
    """List one's cards."""
    return {"cards": cards.own(vault, caller)}


@area.route(
    "POST /v1/me/cards",
    SUBJECTS,
    status=201,
    example={"label": "Work"},
    refusals={409: "The organization allows no more cards."},
)
def create_card(vault: Vault, caller: Caller, sent: NewCard) -> cards.Card:
    """Make a card."""
    return cards.create(vault, caller, sent.label, sent.policy)


@area.route("PATCH /v1/me/cards/<card>", SUBJECTS, example={"label": "Work"})
def rename_card(vault: Vault, caller: Caller, card: _CardId, sent: Labelled) -> cards.Card:
    """Rename a card."""
    return cards.rename(vault, caller, card, sent.label)


@area.route(
    "DELETE /v1/me/cards/<card>", SUBJECTS, refusals={409: "It is the default card, or has a value that must be kept."}
)
def remove_card(vault: Vault, caller: Caller, card: _CardId) -> Revoked:
    """Erase a card."""
    return {"revocation": erasure.remove_card(vault, caller, card)}


@area.route("DELETE /v1/me/choices/<path:service>", SUBJECTS)
def forget_choice(
    vault: Vault, caller: Caller, service: Annotated[str, segment("The service's user.", "books")]
) -> Nothing:
    """Forget the card remembered for a service."""
    cards.forget_choice(vault, caller, service)
    return {}


@area.route("GET /v1/me/requests", SUBJECTS)
def list_requests(vault: Vault, caller: Caller) -> PendingRequests:
    """List the requests that wait for an answer."""
    return {"requests": [one.to_json() for one in requests.waiting(vault, caller)]}


@area.route("GET /v1/me/requests/<pending>", SUBJECTS, refusals=negotiating.OUTDATED)
def get_request(vault: Vault, caller: Caller, pending: _RequestId) -> PendingRequestJson:
    """See a request, with the cards to choose from or the values that a yes would send."""
    return requests.show(vault, caller, pending).to_json()


@area.route(
    "POST /v1/me/requests/<pending>/card",
    SUBJECTS,
    example={"card": "default", "remember": True},
    refusals={409: "The request is not waiting for a card, or this one is not compatible."},
)
def choose_card(vault: Vault, caller: Caller, pending: _RequestId, sent: CardChoice) -> PendingRequestJson:
    """Choose the card that a request is about."""
    return requests.choose(vault, caller, pending, sent.card, remember=sent.remember).to_json()


@area.route("POST /v1/me/requests/<pending>/accept", SUBJECTS, example={"always": False}, refusals=_NOT_WAITING)
def accept_request(vault: Vault, caller: Caller, pending: _RequestId, sent: Acceptance) -> PendingRequestJson:
    """Say yes, once or always.

    `left_out` lists the positions, from 0, of optional claims.
    """
    return requests.accept(vault, caller, pending, always=sent.always, left_out=sent.left_out).to_json()


@area.route("POST /v1/me/requests/<pending>/decline", SUBJECTS, refusals=_NOT_WAITING)
def decline_request(vault: Vault, caller: Caller, pending: _RequestId) -> PendingRequestJson:
    """Say no."""
    return requests.decline(vault, caller, pending).to_json()


@area.route("GET /v1/me/consents", SUBJECTS)
def list_consents(vault: Vault, caller: Caller) -> Consents:
    """List one's consents."""
    return {"consents": [one.to_json() for one in consents.own(vault, caller)]}


@area.route("GET /v1/me/consents/<consent>", SUBJECTS)
def get_consent(vault: Vault, caller: Caller, consent: _ConsentId) -> consents.ConsentJson:
    """See a consent."""
    return consents.get(vault, caller, consent).to_json()


@area.route("DELETE /v1/me/consents/<consent>", SUBJECTS)
def withdraw_consent(vault: Vault, caller: Caller, consent: _ConsentId) -> Withdrawal:
    """Withdraw a consent."""
    withdrawn, revocation = consents.withdraw(vault, caller, consent)
    return {**withdrawn.to_json(), "revocation": revocation}


@area.route("GET /v1/me/transactions", SUBJECTS)
def list_transactions(vault: Vault, caller: Caller, page: Page) -> OwnTransactions:
    """List how one's negotiations ended, newest first."""
    found = transactions.own(vault, caller, limit=page.limit, before=page.before)
    return {"transactions": [entry.to_json() for entry in found.entries], "next": found.next}
