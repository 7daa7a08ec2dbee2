"""What a person's export has beyond their default card's values and policies."""

from typing import Any

import msgspec

from pep.consent import consents, papers, recipients, talks, transactions, webhooks
from pep.records.subjects import Subject
from pep.vault import Transaction


def export(tx: Transaction, cards: list[Subject]) -> dict[str, Any]:
    negotiations = [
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
    ]
    exported = {
        "consents": [consent.to_json() for consent in consents.of(tx, cards)],
        "transactions": [entry.to_json() for _, entry in papers.of(tx, transactions.Entry, cards)],
        "negotiations": negotiations,
        "recipients": recipients.of(tx, cards),
        "undelivered_events": [event for card in cards for event in webhooks.waiting(tx, card)],
    }
    return {name: msgspec.to_builtins(part) for name, part in exported.items()}
