"""Whether a person has been welcomed: they have once they make a choice in the portal, or wave it away."""

from typing import ClassVar

from pep.consent import papers
from pep.people import subjects
from pep.people.subjects import Subject
from pep.portal.visits import Visit
from pep.vault import Transaction


class _Welcomed(papers.Paper, frozen=True, kw_only=True):
    kind: ClassVar[str] = "welcomed"


def is_due(visit: Visit) -> bool:
    """A delegate neither gets it nor uses it up."""
    with visit.vault.read() as tx:
        return not (visit.caller.delegate or papers.find(tx, _Welcomed, _id(tx, subjects.own(tx, visit.caller))))


def end(visit: Visit) -> None:
    if is_due(visit):
        with visit.vault.write() as tx:
            person = subjects.own(tx, visit.caller, lock=True).person
            papers.put(tx, person, _Welcomed(id=_id(tx, person)))


def _id(tx: Transaction, card: Subject) -> str:
    return papers.derived_id(tx, _Welcomed.kind, card.person.pseudonym)
