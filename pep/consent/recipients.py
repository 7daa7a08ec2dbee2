"""Who has had a person's data, and who has only been told that they may. Archiving changes neither."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pdp.accents import composed
from pdp.xpacml import Requester
from pep.audit import dealings
from pep.consent import naming, papers
from pep.consent.transactions import Entry
from pep.people.subjects import Subject
from pep.vault import Transaction


class Contact(NamedTuple):
    """`name` is the identifier or handle that `user` used, and `time` is the last time."""

    user: str
    name: str
    card: Subject
    got: bool
    """A value, a place in the answer to a filter or search, or an agreement. Otherwise it was only permitted."""
    requester: Requester
    purpose: str | None
    attributes: tuple[str, ...]
    time: float


def of(tx: Transaction, cards: Sequence[Subject]) -> dict[str, list[str]]:
    """For some of one person's cards: each requester, with every name under which it has had something of them."""
    names = defaultdict(set)
    for one in contacts(tx, cards):
        if one.got:
            names[one.user].add(one.name)
    return {user: sorted(names[user]) for user in sorted(names)}


def contacts(tx: Transaction, cards: Sequence[Subject]) -> Iterator[Contact]:
    by_id, past = {card.card: card for card in cards}, dealings.of(tx, cards[0].person)
    openings = naming.openings(past)
    for _, entry in papers.of(tx, Entry, cards):
        if entry.granted and (card := by_id.get(entry.card)):
            name = naming.in_dealing(tx.vault, entry.service, card, openings.get(entry.id), by_handle=entry.by_handle)
            yield Contact(entry.service, name, card, True, entry.requester, None, (), entry.time)
    for one, microseconds in past.items():
        if one.kind in dealings.STEPS or not (card := by_id.get(one.card)):
            continue
        asker = one.requester
        requester = Requester(id=asker.id, groups=asker.groups, identity=asker.identity, act_as=asker.act_as)
        for user, got in (asker.id, one.kind == "got"), (one.gateway, False):
            if user:  # a handle is the requester's, whoever passed it on
                name = naming.in_dealing(tx.vault, composed(asker.id or user), card, one, by_handle=one.by_handle)
                yield Contact(
                    composed(user), name, card, got, requester, one.purpose, one.attributes, microseconds / 1e6
                )
