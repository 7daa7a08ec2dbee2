"""Give one subject a new master key, and encrypt their record under it. Each card is done whole or not at all."""

from dataclasses import replace

import msgspec

from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller
from pep.base.errors import Unavailable
from pep.database import tables
from pep.keys.master import MasterKey
from pep.lifecycle.holdings import HOLDINGS
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.records import pointers, revocations
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_ATTEMPTS = 5


def rotate(vault: Vault, by: Caller, identifier: str) -> revocations.Outcome:
    with vault.read() as tx:
        cards = [card for record in remains.require(tx, identifier) for card in subjects.all_cards(tx, record)]
    for card in cards:
        if not any(_attempt(vault, by, card.pseudonym) for _ in range(_ATTEMPTS)):
            raise Unavailable("the subject's record kept changing during the rotation; run it again")
    vault.database.scrub()
    return revocations.deliver(vault)


def _attempt(vault: Vault, by: Caller, pseudonym: str) -> bool:
    with vault.read() as tx:
        if (before := subjects.by_pseudonym(tx, pseudonym)) is None:
            return True  # erased meanwhile, key and all
        old = pointers.every(tx, before.pseudonym)
    cells = pointers.get(vault, old)
    with vault.write() as tx:
        if not _unchanged(tx, before, old):  # a cell that is missing may just have been replaced
            return False
        master, drafted_under = MasterKey.generate(before.pseudonym), tx.state.publication
        drafts = [pointers.redraft(tx, master, p, open_cell(before.master, p, cells)) for p in old]
        pointers.reserve(tx, drafts)

    pointers.put(vault, drafts)

    with vault.write("shared") as tx:
        subject = _unchanged(tx, before, old)
        if subject is None or tx.state.publication != drafted_under:
            return False
        pointers.switch(tx, drafts, [pointer._replace(held_until=0) for pointer in old])
        if due := {pointer.name(tx) for pointer in old if pointer.stale_at is not None and not pointer.item}:
            # The sweeper may owe these more than a new key: a form that the catalog has gained.
            theirs = (tables.pointers.c.pseudonym == subject.pseudonym, tables.pointers.c.attribute.in_(due))
            tx.connection.execute(tables.pointers.update().where(*theirs).values(stale_at=int(tx.now)))
        rotated = reseal(tx, subject, master)
        revocations.cut_off(tx, subject)
        log.append(tx, [entry_on(rotated, "master-key-rotated", by, {})])
    return True


def _unchanged(tx: Transaction, before: Subject, old: list[pointers.Pointer]) -> Subject | None:
    """The subject, locked, if they still have the same master key and the same cells."""
    subject = subjects.by_pseudonym(tx, before.pseudonym, lock=True)
    cells = {pointer.cell for pointer in pointers.every(tx, before.pseudonym)}
    same = subject and subject.master == before.master and cells == {pointer.cell for pointer in old}
    return subject if same else None


def reseal(tx: Transaction, subject: Subject, master: MasterKey) -> Subject:
    profile = msgspec.structs.replace(subject.profile, former_history_keys=tuple(subject.history_keys()))
    rotated = replace(subject, master=master, profile=profile, generation=subject.generation + 1)
    for holding in HOLDINGS:
        if holding.reseal:
            holding.reseal(tx, subject, rotated)
    return rotated
