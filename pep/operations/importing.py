"""Register the people of a file, in batches. Each batch is stored whole, so an interrupted run can be repeated."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput
from pep.importing import BadRow, Row
from pep.operations import second_process
from pep.people import subjects
from pep.records.registration import ErasedEarlier, Newcomer, Registered, register_all
from pep.vault import Vault

_BATCH_ROWS = 1000
_BATCH_CHARACTERS = 8_000_000


@dataclass(frozen=True, slots=True)
class Tally:
    """The `readmitted` are among the `imported`."""

    imported: int = 0
    readmitted: int = 0
    already_there: int = 0
    erased: int = 0
    bad: int = 0


def import_rows(
    vault: Vault,
    by: Caller,
    rows: Iterable[Row | BadRow],
    *,
    policy: str | None,
    dry_run: bool,
    after_batch: Callable[[list[BadRow]], None],
    readmit: bool = False,
) -> Tally:
    """Somebody who is registered already is left as they are, and somebody who was erased is left out."""
    total: Counter[str] = Counter()
    register = partial(_register, by=by, policy=policy, dry_run=dry_run, readmit=readmit)
    for counts, bad in second_process.each(vault, register, _batches(_once_each(vault, rows))):
        total.update(counts, bad=len(bad))
        after_batch(bad)
    return Tally(**total)


def _register(
    vault: Vault, batch: list[Row | BadRow], *, by: Caller, policy: str | None, dry_run: bool, readmit: bool
) -> tuple[Counter[str], list[BadRow]]:
    """The counts for a `Tally`, and the bad rows in order."""
    good = [row for row in batch if isinstance(row, Row)]
    bad = [row for row in batch if isinstance(row, BadRow)]
    newcomers = [Newcomer(row.identifier, row.values) for row in good]
    outcomes = register_all(vault, by, newcomers, policy, dry_run=dry_run, readmit=readmit)
    counts: Counter[str] = Counter()
    for row, outcome in zip(good, outcomes, strict=True):
        if isinstance(outcome, Registered):
            counts["imported"] += 1
            counts["readmitted"] += outcome.readmitted
        elif isinstance(outcome, Conflict):
            counts["erased" if isinstance(outcome, ErasedEarlier) else "already_there"] += 1
        else:
            bad.append(BadRow(row.line, str(outcome)))
    return counts, sorted(bad, key=lambda row: row.line)


def _once_each(vault: Vault, rows: Iterable[Row | BadRow]) -> Iterator[Row | BadRow]:
    """A second row for one person would pass for "already there", and its values would be lost without a word."""
    with closing(sqlite3.connect("")) as seen:  # a temporary file, so that memory does not grow with the input
        seen.execute("CREATE TABLE seen (lookup BLOB PRIMARY KEY, line INTEGER) WITHOUT ROWID")
        seen.execute("PRAGMA cache_size = -16384")
        for row in rows:
            if isinstance(row, BadRow):
                yield row
                continue
            try:
                key = subjects.lookup(vault, row.identifier)[:16]
                seen.execute("INSERT INTO seen VALUES (?, ?)", (key, row.line))
            except InvalidInput as error:
                yield BadRow(row.line, str(error))
            except sqlite3.IntegrityError:
                (first,) = seen.execute("SELECT line FROM seen WHERE lookup = ?", (key,)).fetchone()
                yield BadRow(row.line, f"the identifier is the same as on line {first}")
            else:
                yield row


def _batches(rows: Iterable[Row | BadRow]) -> Iterator[list[Row | BadRow]]:
    batch: list[Row | BadRow] = []
    size = 0
    for row in rows:
        batch.append(row)
        size += sum(len(str(value)) for value in row.values.values()) if isinstance(row, Row) else 0
        if len(batch) == _BATCH_ROWS or size >= _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
