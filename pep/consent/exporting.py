"""What a person's export says of their consents and negotiations."""

from collections.abc import Sequence
from typing import Annotated, TypedDict

from msgspec import Meta

from pdp.xpacml.negotiation import Answer, Want
from pep.base import wire
from pep.consent import choices, consents, papers, recipients, talks, transactions
from pep.people.subjects import Subject
from pep.vault import Transaction


class OwnNegotiationJson(TypedDict):
    id: wire.Id
    card: str
    status: talks.Status
    service: str
    wants: tuple[Want, ...]
    answers: tuple[Answer, ...]


class Exported(choices.Exported):
    consents: list[consents.ConsentJson]
    transactions: list[transactions.OwnTransactionJson]
    negotiations: list[OwnNegotiationJson]
    recipients: Annotated[dict[str, list[str]], Meta(description="The names by which each requester knows them.")]


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    return {
        "consents": [consent.to_json() for consent in consents.of(tx, cards)],
        "preferences": choices.export(tx, cards)["preferences"],
        "transactions": [entry.to_json() for _, entry in papers.of(tx, transactions.Entry, cards)],
        "negotiations": [
            {
                "id": talk.id,
                "card": card.card,
                "status": talk.status_at(tx.now),
                "service": talk.proposal.user,
                "wants": talk.proposal.wants,
                "answers": talk.answers,
            }
            for card in cards
            for talk in talks.about(tx, card)
        ],
        "recipients": recipients.of(tx, cards),
    }
