"""The name under which a service dealt with a person. The history says, for those who have had several."""

from collections.abc import Mapping, Sequence
from typing import Any

from pep.audit import reading
from pep.people import handles
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_Event = Mapping[str, Any]


def used(tx: Transaction, user: str, card: Subject, dealing: str, *, by_handle: bool) -> str:
    """In the negotiation or the transaction with this id."""
    opening = openings(reading.history(tx, card)).get(dealing) if card.profile.others else None
    return in_event(tx.vault, user, card, opening, by_handle=by_handle)


def openings(history: Sequence[_Event]) -> dict[str, _Event]:
    """The entry with which each negotiation began, by its id and by that of its transaction."""
    steps = (event for event in history if event["event"] in ("negotiation", "transaction"))
    # Steps can share a time. Only the first can state a name, and one from before a merge says whose record it was.
    found = {one["negotiation"]: one for one in sorted(steps, key=lambda one: ("known_as" in one, "record" in one))}
    ended = (event for event in history if event["event"] == "transaction")
    return found | {event["transaction"]: found[event["negotiation"]] for event in ended}


def in_event(vault: Vault, user: str, card: Subject, event: _Event | None, *, by_handle: bool) -> str:
    """An entry that states no name is from when its record had only one. With no entry, it is the present name."""
    others = card.profile.others
    if event is None or others is None:
        return handles.name(vault, user, card, by_handle=by_handle)
    if "known_as" in event:
        return str(event["known_as"])
    if by_handle:
        return handles.of(vault, user, event.get("record", card.pseudonym))
    earlier = (one.first for one in others.merged if one.pseudonym == event.get("record"))
    return next(earlier, others.first or card.profile.identifier)
