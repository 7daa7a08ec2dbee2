"""Who has had a person's data. The history already says, so a release writes nothing more for this."""

from collections import defaultdict
from collections.abc import Sequence

from pdp.accents import composed
from pep.audit import reading
from pep.consent import papers
from pep.consent.transactions import Entry
from pep.people import handles
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.vault import Transaction


def of(tx: Transaction, cards: Sequence[Subject]) -> dict[str, list[str]]:
    """For some of one person's cards: each requester, with every name under which it has had something of them.

    That is a value, a place in the answer to a filter or search, or an agreement.
    """
    by_id = {card.card: card for card in cards}
    had = {(entry.service, entry.card, entry.by_handle) for _, entry in papers.of(tx, Entry, cards) if entry.granted}
    had |= {
        (composed(event["requester"]["id"]), event.get("card", DEFAULT_CARD), event.get("by_handle", False))
        for event in reading.history(tx, cards[0].person)
        if (event.get("released") or event.get("listed")) and "id" in event["requester"]
    }
    names = defaultdict(list)
    for user, card_id, by_handle in sorted(had):
        if card_id in by_id:
            names[user].append(handles.name(tx.vault, user, by_id[card_id], by_handle=by_handle))
    return dict(names)
