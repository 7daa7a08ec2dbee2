"""Go through everybody's policies, on all of their cards, and look at each distinct one once."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

import sqlalchemy as sa

from pep.database.engine import batches
from pep.database.tables import master_keys, policies, subjects
from pep.keys.master import MasterKey
from pep.people.subjects import DAMAGE
from pep.vault import Transaction

_T = TypeVar("_T", bound=Hashable)

_CARDS = (
    sa.select(subjects.c.basis, subjects.c.pseudonym, subjects.c.card_of)
    .where(subjects.c.policy_version > 0)
    .execution_options(yield_per=5000)
)
_SEALED = (
    sa.select(subjects.c.pseudonym, policies.c.version, policies.c.sealed, master_keys.c.wrapped)
    .select_from(
        subjects.outerjoin(master_keys, subjects.c.slot == master_keys.c.slot).outerjoin(
            policies, (policies.c.pseudonym == subjects.c.pseudonym) & (policies.c.version == subjects.c.policy_version)
        )
    )
    .where(subjects.c.pseudonym.in_(sa.bindparam("keys", expanding=True)))
)


class Census(Generic[_T]):
    """`judge` is given a policy's text, or None for one that cannot be opened. It returns None for one of no interest.

    A card's basis changes with its policy. So taking the census again opens only what was saved since, by whatever
    process and clock, and is quick enough to do with the state locked.
    """

    def __init__(self, judge: Callable[[str | None], _T | None]) -> None:
        self._judge = judge
        self._by_text: dict[bytes | None, _T | None] = {}
        self._by_basis: dict[str, _T | None] = {}

    def take(self, tx: Transaction) -> dict[_T, list[str]]:
        """Each verdict, with the pseudonym of the person for each card that it is on."""
        found: dict[_T, list[str]] = defaultdict(list)
        known = self._by_basis
        for cards in tx.connection.execute(_CARDS).partitions():
            notable = [card for card in cards if known.get(card[0], True) is not None]
            for some in batches([(basis, pseudonym) for basis, pseudonym, _ in notable if basis not in known]):
                self._open(tx, some)
            for basis, pseudonym, card_of in notable:
                if (verdict := known.get(basis)) is not None:
                    found[verdict].append(card_of or pseudonym)
        return found

    def _open(self, tx: Transaction, cards: Sequence[tuple[str, str]]) -> None:
        bases = {pseudonym: basis for basis, pseudonym in cards}
        for pseudonym, version, sealed, wrapped in tx.connection.execute(_SEALED, {"keys": list(bases)}).all():
            try:
                master = MasterKey.unwrap(tx.vault.root, pseudonym, wrapped or b"")
                text = master.unseal(sealed or b"", "policy", str(version))
            except DAMAGE:
                text = None
            if (digest := text and hashlib.sha256(text).digest()) not in self._by_text:
                self._by_text[digest] = self._judge(text.decode() if text else None)
            self._by_basis[bases[pseudonym]] = self._by_text[digest]
