"""Go through everybody's policies, on all of their cards, and look at each distinct one once."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

import sqlalchemy as sa

from pep.audit import archives, log
from pep.database.engine import batches
from pep.database.tables import audit_entries, audit_heads, master_keys, policies, subjects
from pep.keys.master import MasterKey
from pep.people.subjects import DAMAGE
from pep.records.policies import BLANK
from pep.vault import Transaction

_T = TypeVar("_T", bound=Hashable)

_IN_FORCE = (policies.c.pseudonym == subjects.c.pseudonym) & (policies.c.version == subjects.c.policy_version)
_CARDS = (
    sa.select(
        subjects.c.pseudonym, subjects.c.card_of, subjects.c.policy_version, policies.c.sealed, master_keys.c.wrapped
    )
    .select_from(subjects.outerjoin(master_keys, subjects.c.slot == master_keys.c.slot).outerjoin(policies, _IN_FORCE))
    .execution_options(yield_per=1000)
)


class Census(Generic[_T]):
    """`judge` is given a policy's text, or None for one that cannot be opened. It returns None for one of no interest.

    A policy is saved in the same transaction as an audit entry on its person. So taking the census again opens only
    those with later entries. That goes by no clock, and is quick enough to do with the state locked.
    """

    def __init__(self, judge: Callable[[str | None], _T | None]) -> None:
        self._judge = judge
        self._by_text: dict[bytes | None, _T | None] = {}
        self._by_person: dict[str, tuple[_T, ...]] = {}
        self._heads: dict[int, int] | None = None

    def take(self, tx: Transaction) -> dict[_T, list[str]]:
        """Each verdict, with the pseudonym of the person for each card that it is on."""
        heads = {head.chain: head.position for head in tx.connection.execute(sa.select(audit_heads))}
        floor = archives.floor(tx)
        if self._heads is None or any(last < floor[chain].position for chain, last in self._heads.items()):
            self._by_person.clear()
            self._open(tx, _CARDS)
        else:
            for people in batches(_changed_since(tx, self._heads)):
                for person in people:
                    self._by_person.pop(person, None)
                self._open(tx, _CARDS.where(subjects.c.pseudonym.in_(people), subjects.c.card_of.is_(None)))
                self._open(tx, _CARDS.where(subjects.c.card_of.in_(people)))
        self._heads = heads
        found = defaultdict(list)
        for person, verdicts in self._by_person.items():
            for verdict in verdicts:
                found[verdict].append(person)
        return found

    def _open(self, tx: Transaction, cards: sa.Executable) -> None:
        for pseudonym, card_of, version, sealed, wrapped in tx.connection.execute(cards):
            try:
                master = MasterKey.unwrap(tx.vault.root, pseudonym, wrapped or b"") if version else None
                text = master.unseal(sealed or b"", "policy", str(version)) if master else BLANK.encode()
            except DAMAGE:
                text = None
            if (digest := text and hashlib.sha256(text).digest()) not in self._by_text:
                self._by_text[digest] = self._judge(text.decode() if text else None)
            if (verdict := self._by_text[digest]) is not None:
                person = card_of or pseudonym
                self._by_person[person] = (*self._by_person.get(person, ()), verdict)


def _changed_since(tx: Transaction, heads: dict[int, int]) -> list[str]:
    entries = audit_entries.c
    changes = sa.select(entries.pseudonym).where(entries.event.not_in(log.ACCESSES))
    later = (changes.where(entries.chain == chain, entries.position > last) for chain, last in heads.items())
    return sorted({person for query in later for person in tx.connection.scalars(query) if person})
