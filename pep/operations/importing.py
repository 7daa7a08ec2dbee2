"""Take in the people of a file, in batches. An interrupted run can be repeated."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from pep.access import updating
from pep.base.errors import Conflict, SaysoError
from pep.consent.imported import Answers, Origin
from pep.consent.preferences import Preference
from pep.importing import BadRow, Row
from pep.operations import second_process, twins
from pep.operations.twins import Screened
from pep.people import subjects
from pep.records import revocations
from pep.records.registration import ErasedEarlier, Newcomer, Registered, register_all
from pep.vault import Vault

_BATCH_ROWS = 1000
_ANSWER_ROWS = 0.5  # with its receipt and its rules, an answer takes about half the memory of a row
_BATCH_CHARACTERS = 8_000_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """`policy` is for those who are new. `overwrite` lets an `update` undo what a person has corrected."""

    origin: Origin
    policy: str | None = None
    dry_run: bool = False
    readmit: bool = False
    update: bool = False
    overwrite: bool = False
    keep_twins: bool = False


@dataclass(frozen=True, slots=True)
class Tally:
    """The first five count rows, and the `readmitted` are among the `new`.

    `yeses` and `noes` are the preferences recorded, and `corrections` the values left as people corrected them.
    """

    new: int = 0
    changed: int = 0
    unchanged: int = 0
    erased: int = 0
    bad: int = 0
    readmitted: int = 0
    yeses: int = 0
    noes: int = 0
    corrections: int = 0
    revocation: revocations.Outcome = "done"


class Done(NamedTuple):
    """Of one batch: the bad rows in order, who is now there, and by line what was left as the person corrected it."""

    bad: list[BadRow]
    identifiers: list[str]
    left: dict[int, list[str]]


class _Outcomes(NamedTuple):
    """The counts for a `Tally`; the rest is by place in the batch, which each row is sent with as its line."""

    counts: Counter[str]
    causes: dict[int, str]
    erased: set[int]
    left: dict[int, list[str]]


def import_rows(vault: Vault, rows: Iterable[Row | BadRow], terms: Terms, after_batch: Callable[[Done], None]) -> Tally:
    """Somebody who was erased is left out. Of somebody who is registered already, the answers are recorded."""
    total: Counter[str] = Counter()
    waiting: deque[list[Screened]] = deque()
    with twins.screening(vault, keep_twins=terms.keep_twins, readmit=terms.readmit) as screen:

        def good_rows() -> Iterator[list[Row]]:
            for batch in _batches(rows):
                waiting.append(screen.screened(batch))
                good = ((place, row) for place, (row, _) in enumerate(waiting[-1]) if isinstance(row, Row))
                yield [Row(place, row.identifier, row.values, row.answers) for place, row in good]

        try:
            for outcomes in second_process.each(vault, partial(_take_in, terms=terms), good_rows()):
                after_batch(_conclude(vault, terms, waiting.popleft(), outcomes))
                total += outcomes.counts
        finally:
            revocation = "done" if terms.dry_run else revocations.deliver(vault)
    return Tally(**total, revocation=revocation)


def _take_in(vault: Vault, rows: list[Row], *, terms: Terms) -> _Outcomes:
    done = _Outcomes(Counter(), {}, set(), {})
    answered = {subjects.normalize(row.identifier): row.answers for row in rows if row.answers}
    answers = Answers(terms.origin, answered, terms.dry_run)
    newcomers = [Newcomer(row.identifier, row.values) for row in rows]
    wishes, by = answers if answered else None, terms.origin.by
    outcomes = register_all(
        vault, by, newcomers, terms.policy, dry_run=terms.dry_run, readmit=terms.readmit, wishes=wishes
    )
    there = {}
    for row, outcome in zip(rows, outcomes, strict=True):
        if isinstance(outcome, Registered):
            done.counts["new"] += 1
            done.counts["readmitted"] += outcome.readmitted
            _count(done.counts, answers.first[subjects.normalize(row.identifier)] if row.answers else ())
        elif isinstance(outcome, ErasedEarlier):
            done.counts["erased"] += 1
            done.erased.add(row.line)
        elif isinstance(outcome, Conflict):
            there[subjects.lookup(vault, row.identifier)] = row
        else:
            done.causes[row.line] = str(outcome)
    if there:
        _bring_up_to_date(vault, terms, answers, there, done)
    return done


def _bring_up_to_date(vault: Vault, terms: Terms, answers: Answers, there: dict[bytes, Row], done: _Outcomes) -> None:
    """The answers first, so that no new value is released against a no of the same row."""
    recorded = answers.record(vault, [(key, row.answers) for key, row in there.items() if row.answers])
    given = {key: row.values for key, row in there.items() if not isinstance(recorded.get(key), SaysoError)}
    update = partial(updating.update_all, overwrite=terms.overwrite, dry_run=terms.dry_run)
    updated = update(vault, terms.origin.by, given) if terms.update else {}
    for key, row in there.items():
        news, values = recorded.get(key, []), updated.get(key, updating.Updated([], []))
        if isinstance(news, SaysoError):
            done.causes[row.line] = str(news)
            continue
        _count(done.counts, news)
        if isinstance(values, SaysoError):
            done.causes[row.line] = str(values)
            continue
        done.counts["changed" if news or values.written else "unchanged"] += 1
        if values.left:
            done.counts["corrections"] += len(values.left)
            done.left[row.line] = values.left


def _conclude(vault: Vault, terms: Terms, batch: list[Screened], outcomes: _Outcomes) -> Done:
    """All earlier batches are stored by now, so a bad row's no finds a person who came in with another row."""
    done, noes = Done([], [], {batch[place].row.line: left for place, left in outcomes.left.items()}), []
    for place, (row, lookup) in enumerate(batch):
        if isinstance(row, Row) and place not in outcomes.causes:
            done.identifiers.extend(() if place in outcomes.erased else [row.identifier])
            continue
        done.bad.append(row.refused(outcomes.causes[place]) if isinstance(row, Row) else row)
        if lookup and done.bad[-1].noes:
            noes.append((lookup, done.bad[-1].noes))
    outcomes.counts["bad"] = len(done.bad)
    if noes:
        answers = Answers(terms.origin, {}, terms.dry_run)
        with vault.read() as tx:
            usable = [(lookup, list(answers.noes(tx, theirs))) for lookup, theirs in noes]
        for news in answers.record(vault, usable).values():
            _count(outcomes.counts, () if isinstance(news, SaysoError) else news)
    return done


def _count(counts: Counter[str], recorded: Sequence[Preference]) -> None:
    for one in recorded:
        counts["yeses" if one.allow else "noes"] += 1


def _batches(rows: Iterable[Row | BadRow]) -> Iterator[list[Row | BadRow]]:
    batch: list[Row | BadRow] = []
    size, weight = 0, 0.0
    for row in rows:
        batch.append(row)
        size += sum(map(len, row.cells))
        weight += 1 + (_ANSWER_ROWS * len(row.answers) if isinstance(row, Row) else 0)
        if weight >= _BATCH_ROWS or size >= _BATCH_CHARACTERS:
            yield batch
            batch, size, weight = [], 0, 0.0
    if batch:
        yield batch
