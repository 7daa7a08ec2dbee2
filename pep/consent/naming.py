"""The name under which a service dealt with a person. Their dealings say, for those who have had several."""

from collections.abc import Reversible

from pep.audit import dealings
from pep.audit.dealings import Dealing
from pep.people import handles
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault


def used(tx: Transaction, user: str, card: Subject, dealing: str, *, by_handle: bool) -> str:
    """In the negotiation or the transaction with this id."""
    opening = openings(dealings.of(tx, card)).get(dealing) if card.profile.others else None
    return in_dealing(tx.vault, user, card, opening, by_handle=by_handle)


def openings(past: Reversible[Dealing]) -> dict[str | None, Dealing]:
    """The step with which each negotiation began, by its id and by that of its transaction."""
    steps = [one for one in reversed(past) if one.negotiation]
    # Steps can share a time. Only the first can state a name, and one from before a merge says whose record it was.
    found = {one.negotiation: one for one in sorted(steps, key=lambda one: (bool(one.known_as), bool(one.record)))}
    return found | {one.transaction: found[one.negotiation] for one in steps if one.kind == "transaction"}


def in_dealing(vault: Vault, user: str, card: Subject, dealing: Dealing | None, *, by_handle: bool) -> str:
    """One that states no name is from when its record had only one. With no dealing, it is the present name."""
    others = card.profile.others
    if dealing is None or others is None:
        return handles.name(vault, user, card, by_handle=by_handle)
    if dealing.known_as:
        return dealing.known_as
    if by_handle:
        return handles.of(vault, user, dealing.record or card.pseudonym)
    earlier = (one.first for one in others.merged if one.pseudonym == dealing.record)
    return next(earlier, others.first or card.profile.identifier)
