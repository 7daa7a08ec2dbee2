"""What a person calls about their cards, the requests that wait for them, their consents and their transactions."""

import msgspec
from flask import Blueprint, Response, request

from pep.auth.caller import Caller, Role
from pep.consent import cards, consents, requests, transactions
from pep.http.guards import allow
from pep.http.messages import answer, answer_change, whole_number
from pep.http.openapi.inputs import takes_body
from pep.vault import Vault

routes = Blueprint("subject", __name__, url_prefix="/v1/me")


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


@routes.get("/cards")
@allow(Role.SUBJECT)
def list_cards(vault: Vault, caller: Caller) -> Response:
    return answer({"cards": cards.own(vault, caller)})


@routes.post("/cards")
@allow(Role.SUBJECT)
@takes_body()
def create_card(vault: Vault, caller: Caller, sent: NewCard) -> Response:
    return answer(cards.create(vault, caller, sent.label, sent.policy), 201)


@routes.patch("/cards/<card>")
@allow(Role.SUBJECT)
@takes_body()
def rename_card(vault: Vault, caller: Caller, card: str, sent: Labelled) -> Response:
    return answer(cards.rename(vault, caller, card, sent.label))


@routes.delete("/cards/<card>")
@allow(Role.SUBJECT)
def remove_card(vault: Vault, caller: Caller, card: str) -> Response:
    return answer_change({}, revocation=cards.remove(vault, caller, card))


@routes.delete("/choices/<path:service>")
@allow(Role.SUBJECT)
def forget_choice(vault: Vault, caller: Caller, service: str) -> Response:
    cards.forget_choice(vault, caller, service)
    return answer({})


@routes.get("/requests")
@allow(Role.SUBJECT)
def list_requests(vault: Vault, caller: Caller) -> Response:
    return answer({"requests": [one.to_json() for one in requests.waiting(vault, caller)]})


@routes.get("/requests/<pending>")
@allow(Role.SUBJECT)
def show_request(vault: Vault, caller: Caller, pending: str) -> Response:
    return answer(requests.show(vault, caller, pending).to_json())


@routes.post("/requests/<pending>/card")
@allow(Role.SUBJECT)
@takes_body()
def choose_card(vault: Vault, caller: Caller, pending: str, sent: CardChoice) -> Response:
    return answer(requests.choose(vault, caller, pending, sent.card, remember=sent.remember).to_json())


@routes.post("/requests/<pending>/accept")
@allow(Role.SUBJECT)
@takes_body()
def accept(vault: Vault, caller: Caller, pending: str, sent: Acceptance) -> Response:
    return answer(requests.accept(vault, caller, pending, always=sent.always, left_out=sent.left_out).to_json())


@routes.post("/requests/<pending>/decline")
@allow(Role.SUBJECT)
def decline(vault: Vault, caller: Caller, pending: str) -> Response:
    return answer(requests.decline(vault, caller, pending).to_json())


@routes.get("/consents")
@allow(Role.SUBJECT)
def list_consents(vault: Vault, caller: Caller) -> Response:
    return answer({"consents": [one.to_json() for one in consents.own(vault, caller)]})


@routes.get("/consents/<consent>")
@allow(Role.SUBJECT)
def show_consent(vault: Vault, caller: Caller, consent: str) -> Response:
    return answer(consents.get(vault, caller, consent).to_json())


@routes.delete("/consents/<consent>")
@allow(Role.SUBJECT)
def withdraw(vault: Vault, caller: Caller, consent: str) -> Response:
    withdrawn, revocation = consents.withdraw(vault, caller, consent)
    return answer_change(withdrawn.to_json(), revocation=revocation)


@routes.get("/transactions")
@allow(Role.SUBJECT)
def list_transactions(vault: Vault, caller: Caller) -> Response:
    page = transactions.own(vault, caller, limit=whole_number("limit", 100), before=request.args.get("before"))
    return answer({"transactions": [entry.to_json() for entry in page.entries], "next": page.next})
