"""Bring a staged backup up to the last word that any record has: erasures first, then all else that is carried over."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import sqlalchemy as sa

from pep.audit import log
from pep.audit.log import entry_on
from pep.base.caller import Caller
from pep.base.errors import Corrupt
from pep.consent import webhooks
from pep.database import tables
from pep.database.alias_tables import aliases, merges
from pep.database.engine import batches
from pep.lifecycle import carrying, erasure, last_word
from pep.lifecycle.carrying import Carried, Change
from pep.operations import notes, renumbering, timelines
from pep.operations.erasure_record import ErasureRecord
from pep.operations.notes import Notes
from pep.people import identifiers, subjects
from pep.people.subjects import Subject
from pep.vault import Transaction, Vault

_Rival = tuple[Notes, bool]
"""With whether the backup knows something that they do not, so that all in them is contested."""


@dataclass(frozen=True, slots=True)
class CaughtUp:
    as_of: int | None
    """When the last record that knew more than the backup was made."""
    parted: bool
    """Whether two of the copies each knew something that the other did not."""
    shut: int
    """How many cards now refuse everything, as their last word is not known."""
    left_out: int
    """How many people were registered, and are not in the backup."""
    rotated: frozenset[str]
    sources: list[timelines.Known]


def catch_up(stage: Vault, by: Caller, backup: timelines.Known, records: Sequence[ErasureRecord]) -> CaughtUp:
    """`backup` is what the stage knew before anything was written to it."""
    _erase_again(stage, by, records)
    latest = _latest(backup, records)
    later = [one for _, one in latest]
    rivals = [(one, not timelines.covers(one.known, backup)) for one in later]
    in_doubt = set[str]()
    for rival in rivals:
        with stage.write() as tx:
            in_doubt |= renumbering.replay(tx, by, *rival)
    for carried in notes.OF_VAULT:
        with stage.write() as tx:
            _carry(tx, by, carried, rivals)
    with stage.write() as tx:
        unknown = _unknown(tx, later, in_doubt)
        entries, unreadable = _carry_cards(tx, by, rivals)
        unknown = dict.fromkeys(unreadable, 0) | unknown
        for pseudonym, used in unknown.items():
            if card := subjects.intact(tx, pseudonym):
                last_word.shut(Change(tx, by, True, entries), card, used)
        left_out = _remember_the_absent(tx, later)
        if entries:
            log.append(tx, entries)
    return CaughtUp(
        as_of=latest[-1][0] if latest else None,
        parted=len(rivals) > 1 or any(contested for _, contested in rivals),
        shut=len(unknown),
        left_out=left_out,
        rotated=frozenset(pseudonym for one in later for pseudonym in one.rotated),
        sources=[backup, *(one.known for one in later)],
    )


def _latest(backup: timelines.Known, records: Sequence[ErasureRecord]) -> list[tuple[int, Notes]]:
    """Oldest first, those that know something which neither the backup nor another of them does. Usually one."""
    kept: list[tuple[int, Notes]] = []
    for record in sorted(records, key=lambda record: record.made_at):
        if (new := record.notes) and not timelines.covers(backup, new.known):
            kept = [(made_at, old) for made_at, old in kept if not timelines.covers(new.known, old.known)]
            if not any(timelines.covers(old.known, new.known) for _, old in kept):
                kept.append((record.made_at, new))
    return kept


def _erase_again(stage: Vault, by: Caller, records: Sequence[ErasureRecord]) -> None:
    erased = {pseudonym: when for record in records for pseudonym, when in record.erased_at.items()}
    # Only notes say which events are still owed, so without them every recipient is told again.
    accounted_for = {pseudonym for record in records if record.notes for pseudonym in record.erased_at}
    kept = {origin for record in records if record.notes for origin in record.notes.remains()} - erased.keys()
    with stage.write() as tx:
        entries = []
        for pseudonym, when in erased.items():
            whose = identifiers.merged_into(tx, pseudonym)
            if whose in kept:  # it is closed later, and keeps only what must stay
                continue
            remains = subjects.unopened_by_pseudonym(tx, whose)
            with suppress(*subjects.DAMAGE):
                if remains and (card := subjects.by_pseudonym(tx, whose)):
                    remains = [card] if card.card_of else subjects.all_cards(tx, card)
                    if pseudonym not in accounted_for:
                        webhooks.tell_of_erasure(tx, remains, when)
            erasure.destroy(tx, remains, when)
            if remains:
                entries.append(log.Entry("erase", by, {"pseudonym": whose}))
            else:  # a later backup may hold them
                row = {"pseudonym": pseudonym, "erased_at": when, "scrubbed": True}
                tx.connection.execute(stage.database.upsert(tables.erasures).on_conflict_do_nothing(), row)
        if entries:
            log.append(tx, entries)


def _carry(tx: Transaction, by: Caller, carried: Carried[Any, Any], rivals: Sequence[_Rival]) -> None:
    before, touched = carried.note(tx) if rivals else {}, set()
    for later, contested in rivals:
        if carried.name in later.items:  # an earlier version of Sayso may have noted less
            after = msgspec.msgpack.decode(later.items[carried.name], type=carried.kind)
            for key in sorted(before.keys() | after.keys()):
                if before.get(key) != after.get(key):
                    carried.apply(Change(tx, by, contested or key in touched), key, after.get(key))
                    touched.add(key)


def _carry_cards(tx: Transaction, by: Caller, rivals: Sequence[_Rival]) -> tuple[list[log.Entry], list[str]]:
    """The entries to log, and the cards with a note that does not open."""
    entries: list[log.Entry] = []
    unreadable = []
    noted_anyway = {row.pseudonym for row in notes.changed(tx)} if rivals else set()
    for pseudonym in sorted({pseudonym for later, _ in rivals for pseudonym in later.cards}):
        if card := subjects.intact(tx, pseudonym):
            try:
                differing = _carry_card(Change(tx, by, False, entries), card, rivals)
            except Corrupt:
                unreadable.append(pseudonym)
                continue
            # With no entry it would pass for unchanged, and a backup from in between could bring back what was undone.
            if differing or pseudonym not in noted_anyway:
                entries.append(entry_on(card, "carried-over", by, {"carried": sorted(differing)}))
    return entries, unreadable


def _carry_card(change: Change, card: Subject, rivals: Sequence[_Rival]) -> set[str]:
    """The names of what differed."""
    before, differing = {}, set[str]()
    for carried in notes.OF_CARD:
        with suppress(Corrupt):  # the note mends it
            before[carried.name] = carried.note(change.tx, card)
    for later, contested in rivals:
        if sealed := later.cards.get(card.pseudonym):
            noted = carrying.unseal(card, sealed, notes.PLACE, dict[str, msgspec.Raw])
            change = replace(change, contested=contested or bool(differing))
            for carried in (one for one in notes.OF_CARD if one.name in noted):
                after = msgspec.msgpack.decode(noted[carried.name], type=carried.kind)
                if after != before.get(carried.name):
                    carried.apply(change, card, after)
                    card = subjects.intact(change.tx, card.pseudonym) or card
                    differing.add(carried.name)
    return differing


def _unknown(tx: Transaction, later: Sequence[Notes], in_doubt: set[str]) -> dict[str, int]:
    """The cards whose last word cannot be read, each with the last version that its policy had.

    Such a card has changed and is now damaged, or its person has since spoken under a record that is not here.
    `in_doubt` are people of whom the second is known already.
    """
    rows, unknown, people = tables.subjects.c, {}, set(in_doubt)
    erased = set(tx.connection.scalars(sa.select(tables.erasures.c.pseudonym)))
    for one in later:
        for pseudonym, (basis, version) in one.damaged.items():
            if tx.connection.scalar(sa.select(rows.basis).where(rows.pseudonym == pseudonym)) not in (None, basis):
                unknown[pseudonym] = version
        here = tx.connection.execute(sa.select(rows.pseudonym, rows.lookup).where(rows.card_of.is_(None)))
        names = (*here, *tx.connection.execute(sa.select(aliases.c.pseudonym, aliases.c.lookup)))
        returning = {row.lookup: row.pseudonym for row in names if row.pseudonym not in one.people}
        for pseudonym, lookup in (*(one.people | one.absent).items(), *one.others) if returning else ():
            if pseudonym not in erased and (earlier := returning.get(lookup, pseudonym)) != pseudonym:
                people.add(earlier)
        people.update(row.pseudonym for row in tx.connection.execute(sa.select(merges)) if row.id in one.people)
    for person in {identifiers.merged_into(tx, one) for one in people}:
        theirs = sa.select(rows.pseudonym).where(sa.or_(rows.pseudonym == person, rows.card_of == person))
        unknown = dict.fromkeys(tx.connection.scalars(theirs), 0) | unknown
    return unknown


def _remember_the_absent(tx: Transaction, later: Sequence[Notes]) -> int:
    """Another backup may hold them, and their last word is then needed. Returns how many were registered till now."""
    table = tables.absentees
    settled = sa.union(sa.select(tables.subjects.c.pseudonym), sa.select(tables.erasures.c.pseudonym))
    tx.connection.execute(table.delete().where(table.c.pseudonym.in_(settled)))
    present, left_out = set(tx.connection.scalars(settled)), set[str]()
    for one in later:
        lookups = one.absent | one.people
        for some in batches(sorted((lookups.keys() | one.cards.keys()) - present)):
            tx.connection.execute(table.delete().where(table.c.pseudonym.in_(some)))
            absent = [{"pseudonym": who, "lookup": lookups.get(who), "sealed": one.cards.get(who)} for who in some]
            tx.connection.execute(table.insert(), absent)
        left_out |= one.people.keys() - present
    return len(left_out)
