"""Who has had a person's data. The history already says, so a release writes nothing more for this."""

from collections import defaultdict
from collections.abc import Sequence

from pdp.accents import composed
from pep.audit import reading
from pep.consent import naming, papers
from pep.consent.transactions import Entry
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.vault import Transaction


def of(tx: Transaction, cards: Sequence[Subject]) -> dict[str, list[str]]:
    """For some of one person's cards: each requester, with every name under which it has had something of them.

    That is a value, a place in the answer to a filter or search, or an agreement.
    """
    by_id = {card.card: card for card in cards}
    history = reading.history(tx, cards[0].person)
    openings = naming.openings(history)
    agreed = (entry for _, entry in papers.of(tx, Entry, cards) if entry.granted)
    had = [(entry.service, entry.card, entry.by_handle, openings.get(entry.id)) for entry in agreed]
    had += [
        (composed(event["requester"]["id"]), event.get("card", DEFAULT_CARD), event.get("by_handle", False), event)
        for event in reversed(history)
        if (event.get("released") or event.get("listed")) and "id" in event["requester"]
    ]
    names = defaultdict(list)
    for user, card_id, by_handle, event in sorted(had, key=lambda one: one[:3]):
        if card_id in by_id:
            names[user].append(naming.in_event(tx.vault, user, by_id[card_id], event, by_handle=by_handle))
    return {user: list(dict.fromkeys(known)) for user, known in names.items()}
