"""Have the acts that are waiting share one transaction, and so one wait for the disk."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from pep.audit import log
from pep.database import retries
from pep.vault import Transaction, Vault

_T = TypeVar("_T")

Need = tuple[Callable[[Transaction, list[Any]], None], object]
"""A key that an act will look up, after a function that reads many such keys ahead, in one go."""

_ALONE = object()


class _Act(NamedTuple):
    do: Callable[[Transaction], tuple[object, log.Entry]]
    needs: Sequence[Need]


class _Apart(Exception):
    """One act stands in the way of the others, so the transaction is rolled back."""


def together(vault: Vault, act: Callable[[Transaction], tuple[_T, log.Entry]], *needs: Need) -> _T:
    """Do `act` in a transaction, and return its result once its entry is durable.

    It may be rolled back and done again, in a transaction of its own.
    """
    if (outcome := vault.batcher.submit(_Act(act, needs), partial(_batch, vault))) is not _ALONE:
        retries.count_commit()
        return cast(_T, outcome)
    with vault.batcher.alone, vault.write() as tx:
        result, entry = act(tx)
        log.append(tx, [entry])
    return result


def _batch(vault: Vault, acts: list[_Act]) -> list[object]:
    try:
        with vault.write() as tx:
            retries.harmless(tx.connection)  # whoever leads may have no part in it
            # Another worker may have had SQLite's lock. On PostgreSQL, the state that was read is older than they are.
            acts = [*acts, *vault.batcher.latecomers()] if vault.database.file else acts
            vault.database.be_impatient(tx.connection)
            try:
                return _do_all(tx, acts)
            except Exception as error:
                if vault.database.is_failing(error):
                    raise
                raise _Apart from None
    except _Apart:
        return [_ALONE] * len(acts)


def _do_all(tx: Transaction, acts: Sequence[_Act]) -> list[object]:
    keys = defaultdict(list)
    for act in acts if len(acts) > 1 else ():
        for read, key in act.needs:
            keys[read].append(key)
    for read, wanted in keys.items():
        read(tx, wanted)

    outcomes, entries = list[object](), []
    driver: Any = tx.connection.connection.driver_connection
    for act in acts:
        changes = driver.total_changes
        try:
            result, entry = act.do(tx)
        except Exception as error:
            # One caller's error is theirs alone, unless it is the database's, or leaves half an act to commit.
            if isinstance(getattr(error, "orig", error), driver.Error) or driver.total_changes != changes:
                raise
            outcomes.append(error)
        else:
            outcomes.append(result)
            entries.append(entry)
    if entries:
        log.append(tx, entries)
    return outcomes
