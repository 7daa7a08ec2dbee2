"""Join two records of one person. Values get their new cells first, and one transaction then does all else."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import msgspec

from pep.audit import log
from pep.auth import credentials
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, Unavailable
from pep.consent import consents, preferences, saving, upgrading
from pep.lifecycle import aliased, merge_steps, renaming
from pep.lifecycle.aliased import SetAside
from pep.lifecycle.holdings import HOLDINGS
from pep.people import identifiers, subjects
from pep.people.others import Merged, Others
from pep.people.subjects import Subject
from pep.records import contents, earlier, items, pointers, policies, revocations, rules, splitting, values
from pep.records.pointers import Draft, Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_ATTEMPTS = 5


@dataclass(frozen=True, slots=True)
class Plan:
    """`drafts` take the place of `replaced`. `moved` and `set_aside` are of the record that goes."""

    policy: str
    drafts: list[Draft]
    replaced: list[Pointer]
    moved: list[str]
    set_aside: dict[str, tuple[bytes, int]]
    """Each with when it was written."""


def merge(vault: Vault, by: Caller, identifier: str, into: str) -> revocations.Outcome:
    upgrading.finish(vault)
    if not any(_attempt(vault, by, identifier, into) for _ in range(_ATTEMPTS)):
        raise Unavailable("one of the records kept changing during the merge; nothing was changed")
    vault.database.scrub()
    return revocations.deliver(vault)


def held(tx: Transaction, source: Subject, into: Subject) -> list[Pointer]:
    """Those whose cells `plan` needs."""
    return [pointer for one in (source, into) for pointer in pointers.every(tx, one.pseudonym)]


def plan(tx: Transaction, source: Subject, into: Subject, cells: Mapping[str, bytes]) -> Plan:
    """It writes nothing."""

    def value(card: Subject, pointer: Pointer) -> bytes:
        return open_cell(card.master, pointer, cells)

    catalog = tx.policies.catalog
    theirs, ours = pointers.of(tx, source.pseudonym), pointers.of(tx, into.pseudonym)
    supplied = [name for name in theirs if not (catalog.attributes[name].by or catalog.attributes[name].many)]
    moved = [name for name in supplied if name not in ours or value(into, ours[name]) == b"null"]
    moved += [form.name for form in values.derived_forms(catalog, set(moved)) if form.name in theirs]
    winners = {name: (into, pointer) for name, pointer in ours.items()} | {one: (source, theirs[one]) for one in moved}

    # What only the organization sets is the same on all of a person's cards.
    shared = {name for name in values.shared_by_cards(catalog) & winners.keys() if not catalog.attributes[name].many}
    further = {card.pseudonym: card for one in (source, into) for card in subjects.all_cards(tx, one)[1:]}
    drafts, replaced = splitting.joined(tx, source, into, list(further.values()), cells)
    for card in into, *further.values():
        there = pointers.of(tx, card.pseudonym)
        for name in moved if card is into else shared:
            owner, old = winners[name]
            if card.card_of is None or card.card_of.pseudonym != owner.pseudonym:
                new = pointers.redraft(tx, card.master, old, value(owner, old))
                # The sweeper may owe it more than a new key: a form that the catalog has gained.
                drafts.append(new._replace(pointer=new.pointer._replace(stale_at=old.stale_at)))
                replaced += [there[name]] if name in there else []
    lost = {name: value(source, theirs[name]) for name in supplied if name not in moved}
    set_aside = {
        name: (text, theirs[name].written_at)
        for name, text in lost.items()
        if catalog.attributes[name].keep  # its own clock may run longer
        or not contents.same(text, value(into, ours[name]))
    }
    moved += sorted({*items.among(catalog, theirs), *items.newest(tx, source.pseudonym)})
    return Plan(merge_steps.joined_policy(tx, source, into), drafts, replaced, moved, set_aside)


def carry_out(tx: Transaction, by: Caller, source: Subject, into: Subject, planned: Plan) -> list[log.Entry]:
    """With the state and both people locked, and the drafts in the store. Returns the entries to log."""
    overruled = [*merge_steps.overruled(tx, source, into), *merge_steps.overruled(tx, into, source)]
    taken_back = [*merge_steps.taken_back(tx, source, into), *merge_steps.taken_back(tx, into, source)]
    for step in (holding.merge for holding in HOLDINGS if holding.merge):
        step(tx, source, into)
        into = subjects.by_pseudonym(tx, into.pseudonym) or into  # a step may have changed the profile
    saved = [{**one.to_json(), "xml": one.text} for one in policies.versions(tx, source)]
    aliased.set_aside(tx, into, source.pseudonym, msgspec.convert({"policies": saved}, SetAside))
    for name, lost in planned.set_aside.items():
        earlier.keep(tx, into, name, *lost)
    pointers.switch(tx, planned.drafts, planned.replaced)
    pointers.drop_all(tx, source, heir=into)

    for card in subjects.all_cards(tx, source)[1:]:
        subjects.update(tx, card, card_of=into.pseudonym, sealed=replace(card, card_of=into).row()["sealed"])
    revocations.queue(tx, source.basis)
    subjects.delete(tx, source)
    into = identifiers.put(tx, into, into.profile.identifier, _others(tx, source, into))
    credentials.keep_disabled(tx, into)
    for card in subjects.all_cards(tx, into)[1:]:
        revocations.cut_off(tx, card)

    ended = [one.id for one in (*overruled, *taken_back)]
    into, entry = policies.put_in_force(tx, by, into, rules.without(tx, planned.policy, ended))
    details = {"from": source.profile.identifier, "into": into.profile.identifier, "moved": planned.moved}
    entries = [log.Entry("merged", by, {**details, "set_aside": list(planned.set_aside)}, into), entry]
    entries += (preferences.end(tx, by, into, yes, "withdrawn") for yes in taken_back)
    for consent in overruled:
        into, _, entry = consents.end(tx, by, into, consent)
        entries.append(entry)
    return [*entries, *saving.restate(tx, by, into), *merge_steps.spread_noes(tx, by, into)]


def _attempt(vault: Vault, by: Caller, identifier: str, into: str) -> bool:
    with vault.read() as tx:
        pair = pair_of(tx, identifier, into, lock=False)
        before, wanted = _state(tx, *pair), held(tx, *pair)
    cells = pointers.get(vault, wanted)
    with vault.read() as tx:
        pair = pair_of(tx, identifier, into, lock=False)
        if _state(tx, *pair) != before:  # a cell that is missing may just have been replaced
            return False
        planned = plan(tx, *pair, cells)
    with vault.write() as tx:
        pointers.reserve(tx, planned.drafts)
    pointers.put(vault, planned.drafts)

    with vault.write("exclusive") as tx:
        pair = pair_of(tx, identifier, into, lock=True)
        if _state(tx, *pair) != before:
            return False
        log.append(tx, carry_out(tx, by, *pair, planned))
    return True


def pair_of(tx: Transaction, identifier: str, into: str, *, lock: bool) -> tuple[Subject, Subject]:
    source, target = (
        renaming.person(tx, "subject", identifier, lock=lock),
        renaming.person(tx, "into", into, lock=lock),
    )
    if source.pseudonym == target.pseudonym:
        if subjects.normalize(identifier) == subjects.normalize(into):
            raise InvalidInput("`into` is the same as `subject`; name the record that is to stay")
        raise Conflict("`subject` and `into` are one record already")
    return source, target


def _state(tx: Transaction, *people: Subject) -> object:
    """All that a plan rests on."""
    cards = [card for one in people for card in subjects.all_cards(tx, one)]
    cells = {pointer.cell for card in cards for pointer in pointers.every(tx, card.pseudonym)}
    return tx.state.publication, [(card.master, card.policy_version) for card in cards], cells


def _others(tx: Transaction, source: Subject, into: Subject) -> Others:
    ours, theirs, name = into.profile.others or Others(), source.profile.others or Others(), source.profile.identifier
    merged = Merged(source.pseudonym, name, theirs.first or name, tuple(source.history_keys()), int(tx.now))
    return Others(
        ours.first,
        (*ours.aliases, *source.profile.identifiers),
        (*ours.former, *theirs.former),
        (*ours.merged, merged, *theirs.merged),
    )
