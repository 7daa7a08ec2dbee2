"""What a publication does to people's own policies, and to how many people."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from pdp.errors import PolicyError, Problem
from pdp.xpacml import Policies
from pdp.xpacml.publication import Added, Lapse, Publication
from pep.consent import notices
from pep.operations.census import Census
from pep.vault import Transaction

_ACCEPT = "publish with --accept-wider, which goes into the audit log and those people's history"
_KEEP = "keep it as it is and add the new meaning under a new name"


class _Verdict(NamedTuple):
    """On one policy. An admin may accept a `lapse` and `shifts`, and never what `breaks` it."""

    lapse: Lapse | None = None
    shifts: frozenset[str] = frozenset()
    breaks: frozenset[tuple[str, str]] = frozenset()
    reached: tuple[Added, ...] = ()
    outdated: int = 0


_UNREADABLE = _Verdict(Lapse("a stored policy cannot be read, so there is no telling what it refuses"))


@dataclass(frozen=True, slots=True)
class Findings:
    """`wider` is what an admin may accept, and `touched` has the pseudonyms of the people whom that is about."""

    broken: list[Problem] = field(default_factory=list)
    wider: list[Problem] = field(default_factory=list)
    touched: Collection[str] = ()
    reached: Mapping[Added, int] = field(default_factory=dict)
    """How many people's `*`, or wider group or purpose, covers each new name."""
    outdated: tuple[int, int] = (0, 0)
    """How many lasting consents `reconsent` stops from counting, and of how many people."""


class Comparison:
    """Of the folder in force with a new one. Each `find` after the first opens only the policies saved since."""

    def __init__(self, tx: Transaction, new: Policies, *, reach: bool = False) -> None:
        old, self._reach = tx.policies, reach
        self._publication = Publication(old, new, now=datetime.fromtimestamp(tx.now, UTC))
        self._rewritten = list(notices.rewritten(tx, new.catalog))
        self._census = Census(self._judge)
        names = ("catalog.xml", "identities.xml", "organization.xml", "regulation.xml")
        self._file = next((name for name in names if old.documents.get(name) != new.documents.get(name)), names[0])

    def find(self, tx: Transaction) -> Findings:
        if self._publication.is_idle:
            return Findings()
        breaks: dict[tuple[str, str], list[str]] = defaultdict(list)
        shifts: dict[str, list[str]] = defaultdict(list)
        lapses: dict[Lapse, list[str]] = defaultdict(list)
        reached: dict[Added, list[str]] = {added: [] for added in self._publication.added if self._reach}
        outdated: list[str] = []
        for verdict, people in self._census.take(tx).items():
            outdated += people * verdict.outdated
            for harm in verdict.breaks:
                breaks[harm] += people
            for what in verdict.shifts:
                shifts[what] += people
            if verdict.lapse:
                lapses[verdict.lapse] += people
            for added in verdict.reached:
                reached[added] += people
        return Findings(
            self._rewritten + [self._of_meaning(what, some, cure) for (what, cure), some in sorted(breaks.items())],
            [
                *self._of_lapses(lapses),
                *(self._of_meaning(what, shifts[what], f"{_KEEP}, or else {_ACCEPT}") for what in sorted(shifts)),
            ],
            set().union(*lapses.values(), *shifts.values()),
            {added: len(set(people)) for added, people in reached.items()},
            (len(outdated), len(set(outdated))),
        )

    def _judge(self, text: str | None) -> _Verdict | None:
        if text is None:
            return _UNREADABLE
        publication = self._publication
        try:
            if breaks := publication.breaks(text):
                return _Verdict(breaks=breaks)
            reached = tuple(publication.reached(text)) if self._reach else ()
            outdated = len(publication.outdated(text))
            verdict = _Verdict(publication.lapse(text), publication.shifts(text), reached=reached, outdated=outdated)
        except PolicyError:
            return _UNREADABLE
        return verdict if any(verdict) else None

    def _of_meaning(self, what: str, cards: Collection[str], hint: str) -> Problem:
        return Problem(
            self._file, None, f"{what}, which would change the meaning of {len(cards):,} stored policies", hint
        )

    def _of_lapses(self, lapses: Mapping[Lapse, list[str]]) -> Iterator[Problem]:
        """One for each cure, with the example that fits most people."""
        by_cure = defaultdict(list)
        for lapse in sorted(lapses, key=lambda lapse: (-len(lapses[lapse]), lapse.example)):
            by_cure[lapse.cure].append(lapse)
        for cure, alike in by_cure.items():
            people = count(len(set().union(*(lapses[lapse] for lapse in alike))))
            message = f"a no of {people} would stop holding: for example, {alike[0].example}"
            yield Problem(
                self._file, None, message, f"{cure}; or else {_ACCEPT}" if cure else f"if that is meant, {_ACCEPT}"
            )


def count(people: int) -> str:
    return "1 person" if people == 1 else f"{people:,} people"
