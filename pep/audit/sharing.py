"""Have the acts that are waiting share one transaction, and so one wait for the disk.

A shared transaction never waits long for a row. An act that has to wait leaves it, so that it holds up nobody else.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from enum import Enum
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

from pep.audit import log
from pep.base.errors import Unavailable
from pep.database import backend, retries
from pep.vault import Transaction, Vault

_T = TypeVar("_T")

Need = tuple[Callable[[Transaction, list[Any]], Collection[Any]], object]
"""A function that reads many keys ahead and returns those that are locked, and a key that an act will need."""


class _Act(NamedTuple):
    do: Callable[[Transaction], tuple[object, log.Entry]]
    needs: Sequence[Need]


class _Undone(Enum):
    LOCKED = "what it needs is locked"
    SPOILT = "some act of its batch has spoilt the transaction"


class _Spoilt(Exception):
    """It rolls the transaction back."""


def together(vault: Vault, act: Callable[[Transaction], tuple[_T, log.Entry]], *needs: Need) -> _T:
    """Do `act` in a transaction, and return its result once its entry is durable.

    It may be rolled back, and done again in another.
    """
    outcome = vault.batcher.submit(_Act(act, needs), partial(_batch, vault, more=vault.batcher.latecomers))
    if outcome is _Undone.SPOILT and isinstance(outcome := _batch(vault, [_Act(act, needs)])[0], Exception):
        raise outcome
    if isinstance(outcome, _Undone):
        return _alone(vault, act)
    retries.count_commit()
    return cast(_T, outcome)


def _alone(vault: Vault, act: Callable[[Transaction], tuple[_T, log.Entry]]) -> _T:
    if not vault.batcher.alone.acquire(timeout=vault.settings.database.lock_seconds):
        raise Unavailable(f"{vault.database.title} {backend.LOCKED}")
    try:
        with vault.write() as tx:
            result, entry = act(tx)
            log.append(tx, [entry])
    finally:
        vault.batcher.alone.release()
    return result


def _batch(vault: Vault, acts: list[_Act], more: Callable[[], list[_Act]] = list) -> list[object]:
    try:
        with vault.write() as tx:
            retries.harmless(tx.connection)  # whoever leads may have no part in it
            # Another worker may have had SQLite's lock. On PostgreSQL, the state that was read is older than they are.
            acts = [*acts, *more()] if vault.database.file else acts
            vault.database.be_impatient(tx.connection)
            try:
                return _do_all(tx, acts)
            except Exception as error:
                if vault.database.is_failing(error):
                    raise
                raise _Spoilt from None
    except _Spoilt:
        return [_Undone.SPOILT] * len(acts)


def _do_all(tx: Transaction, acts: Sequence[_Act]) -> list[object]:
    keys = defaultdict(list)
    for act in acts:
        for read, key in act.needs:
            keys[read].append(key)
    locked = {(read, key) for read, wanted in keys.items() for key in read(tx, wanted)}

    outcomes, entries = list[object](), []
    driver: Any = tx.connection.connection.driver_connection
    for act in acts:
        if locked and not locked.isdisjoint(act.needs):
            outcomes.append(_Undone.LOCKED)
            continue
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
