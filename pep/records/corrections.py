"""Which values a person has set or removed themselves, with nobody writing over them since."""

from collections.abc import Collection

from pep.audit import dealings
from pep.people import subjects
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.vault import Transaction


def note(tx: Transaction, card: Subject, written: Collection[str], *, own: bool) -> None:
    """With the person locked. It is kept with them, since the log's old part may be moved out."""
    noted = {tx.policies.catalog.current("attribute", name) for name in card.profile.corrected}
    if (now := noted.union(written) if own else noted.difference(written)) != noted:
        subjects.amend(tx, card, corrected=tuple(sorted(now)))


def of(tx: Transaction, person: Subject) -> set[str]:
    """The history adds what they gave when they enrolled, and what they wrote before it was noted."""
    current, own = tx.policies.catalog.current, dict[str, bool]()
    for one in dealings.of(tx, person):
        if one.kind in ("supplied", "wrote") and one.card == DEFAULT_CARD:
            own |= {current("attribute", name): one.kind == "supplied" for name in one.attributes}
    return {current("attribute", name) for name in person.profile.corrected} | {name for name in own if own[name]}
