"""Which values a person has set or removed themselves, with nobody writing over them since."""

from collections.abc import Collection

from pep.audit import reading
from pep.base.caller import Role
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction


def note(tx: Transaction, card: Subject, written: Collection[str], *, own: bool) -> None:
    """With the person locked. It is kept with them, since the log's old part may be moved out."""
    noted = {tx.policies.catalog.current("attribute", name) for name in card.profile.corrected}
    if (now := noted.union(written) if own else noted.difference(written)) != noted:
        subjects.amend(tx, card, corrected=tuple(sorted(now)))


def of(tx: Transaction, person: Subject) -> set[str]:
    """The history adds what they gave when they enrolled, and what they wrote before it was noted."""
    current, own = tx.policies.catalog.current, dict[str, bool]()
    for entry in reading.history(tx, person):
        if entry["event"] in ("write", "register") and "card" not in entry:
            for name in entry.get("written", ()):
                own.setdefault(current("attribute", name), entry["by"]["role"] == Role.SUBJECT)
    return {current("attribute", name) for name in person.profile.corrected} | {name for name in own if own[name]}
