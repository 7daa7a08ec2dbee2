"""Do again in a staged backup the merges, renames and links made since, so that each last word finds its person."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec

from pdp.errors import PolicyError
from pep.audit import log
from pep.auth import moving
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import Corrupt, TooLarge
from pep.lifecycle import aliased, carrying, merging
from pep.lifecycle.aliased import Named, SetAside
from pep.operations import archive, archived_files, notes
from pep.operations.notes import Notes
from pep.people import identifiers, remains, subjects
from pep.people.others import Others
from pep.people.subjects import Subject
from pep.records import pointers, policies
from pep.vault import Transaction


def replay(tx: Transaction, by: Caller, later: Notes, contested: bool) -> set[str]:
    """Returns the people whose last word is under a record that is not here, or cannot be brought together."""
    wanted: dict[str, Named] = {}
    in_doubt, entries = set[str](), []
    for named in _noted(tx, later):
        merged = named.others.merged
        order = (named.pseudonym, *(one.pseudonym for one in merged))
        stays, *going = (one for one in order if subjects.intact(tx, one))
        for source in going:
            try:
                entries += _merge(tx, by, source, stays, [one.at for one in merged if one.pseudonym == source])
            except (*subjects.DAMAGE, PolicyError, TooLarge):
                in_doubt |= {source, stays}
        if stays != named.pseudonym:
            in_doubt.add(stays)
        if (person := subjects.intact(tx, stays)) and (new := _together(tx, person, named, contested)) != Named.of(
            person
        ):
            wanted[stays] = new
    for source, left in later.remains().items():  # their own notes went with their keys
        with suppress(*subjects.DAMAGE, PolicyError, TooLarge):  # each is then closed by itself
            entries += _merge(tx, by, source, left.into, [int(tx.now)]) if left.into else []
    while clashes := dict(_clashes(tx, wanted)):
        in_doubt |= {*clashes, *clashes.values()}
        wanted = {pseudonym: named for pseudonym, named in wanted.items() if pseudonym not in clashes}

    # Everybody steps aside before anybody takes their place, since two people can have swapped.
    people = [_step_aside(tx, person, named) for who, named in wanted.items() if (person := subjects.intact(tx, who))]
    for person in people:
        named = wanted[person.pseudonym]
        moving.move(tx, person.profile.identifier, named.identifier)
        person = identifiers.put(tx, person, named.identifier, named.others)
        for one in named.others.merged:  # so that an erasure reaches it in any other backup
            aliased.set_aside(tx, person, one.pseudonym, SetAside())
        entries.append(log.Entry("carried-over", by, {"carried": [aliased.NAMES.name]}, person))
    if entries:
        log.append(tx, entries)
    return in_doubt


def _noted(tx: Transaction, later: Notes) -> list[Named]:
    """Once for each person who is here, and may have had several identifiers."""
    several = {pseudonym for pseudonym, _ in (*later.others, *notes.others(tx))}
    found = {}
    for pseudonym, sealed in later.cards.items():
        if (pseudonym in several or pseudonym not in later.people) and (card := subjects.intact(tx, pseudonym)):
            with suppress(*subjects.DAMAGE):  # the card is then shut, with the rest of its note
                noted = carrying.unseal(card, sealed, notes.PLACE, dict[str, msgspec.Raw])
                if card.card_of is None and aliased.NAMES.name in noted:
                    named = msgspec.msgpack.decode(noted[aliased.NAMES.name], type=Named)
                    found[named.pseudonym] = named
    return list(found.values())


def _merge(tx: Transaction, by: Caller, source: str, into: str, times: list[int]) -> list[log.Entry]:
    """At its own time, so that its policy does not pass for the person's last word."""
    going, staying = subjects.intact(tx, source), subjects.intact(tx, into)
    if going is None or staying is None or remains.is_erased(going) or remains.is_erased(staying):
        return []
    saved = [version.saved_at for one in (going, staying) for version in policies.versions(tx, one)]
    then = replace(tx, now=max([*saved, *times]))
    needed = [pointer.cell for pointer in merging.held(tx, going, staying)]
    planned = merging.plan(then, going, staying, archive.ciphertext(tx.connection, needed))
    pointers.reserve(tx, planned.drafts)
    for new in planned.drafts:
        tx.connection.execute(archive.cells.insert(), {"id": new.pointer.cell, "ciphertext": new.ciphertext})
        if new.content:
            with suppress(Corrupt):  # it then counts as lost, as it would have without the merge
                archived_files.add(
                    tx.connection, new.pointer.cell, new.content.sealed(archived_files.chunks(tx.connection))
                )
    return merging.carry_out(then, by, going, staying, planned)


def _together(tx: Transaction, person: Subject, named: Named, contested: bool) -> Named:
    """Where each side knows something that the other does not, only a link that both have stays."""
    ours, theirs = Named.of(person).others, named.others
    merged = {one.pseudonym: one for one in theirs.merged if not subjects.intact(tx, one.pseudonym)}
    merged |= {one.pseudonym: one for one in ours.merged}
    aliases = tuple(name for name in theirs.aliases if not contested or name in person.profile.identifiers)
    former = (*theirs.former, *ours.former, *((*person.profile.identifiers, *theirs.aliases) if contested else ()))
    first = ours.first or (None if named.identifier == person.profile.identifier else person.profile.identifier)
    gone = tuple(name for name in dict.fromkeys(former) if name not in (named.identifier, *aliases))
    return Named(person.pseudonym, named.identifier, Others(first, aliases, gone, tuple(merged.values())))


def _clashes(tx: Transaction, wanted: dict[str, Named]) -> Iterator[tuple[str, str]]:
    """Each person who cannot have an identifier, with the one who has it."""
    taken: dict[str, str] = {}
    for pseudonym, named in wanted.items():
        for name in named.identifier, *named.others.aliases:
            holders = (one.pseudonym for one in subjects.unopened(tx, name)[-1:] if one.pseudonym not in wanted)
            if (holder := next(holders, None) or taken.setdefault(name, pseudonym)) != pseudonym:
                yield pseudonym, holder


def _step_aside(tx: Transaction, person: Subject, named: Named) -> Subject:
    """With the credentials of each identifier that they were renamed from."""
    meanwhile = wire.random_id()
    for name in person.profile.identifiers:
        if name in named.others.former:
            moving.move(tx, name, meanwhile)
    return identifiers.put(tx, person, meanwhile, Others())
