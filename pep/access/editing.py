"""What a write does to lists. It touches no item but those that it names."""

from collections.abc import Collection, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from pep.access.listing import ItemId
from pep.base.errors import InvalidInput, NotFound
from pep.keys.master import MasterKey
from pep.people import holds, remains
from pep.people.subjects import Subject
from pep.records import items, keeping, pointers
from pep.records.items import Window
from pep.records.pointers import Draft, Pointer
from pep.vault import Transaction

Add = Annotated[dict[str, Any], Meta(description="One item for each of these lists.")]
Remove = Annotated[
    dict[str, Annotated[list[ItemId], Meta(min_length=1, max_length=1000)]],
    Meta(description="The ids of items, by list."),
]

_Reached = Mapping[MasterKey, Collection[str]]


class Edit(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    add: Add = {}
    remove: Remove = {}


class Plan(NamedTuple):
    """By current names, but for `spelled`, which gives those by the names that were sent."""

    spelled: dict[str, str]
    added: dict[str, bytes]
    removed: dict[str, set[str]]
    cleared: list[str]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self.spelled.values()))


def plan(tx: Transaction, edit: Edit, assigned: Mapping[str, Any], dropped: Collection[str]) -> Plan:
    """`assigned` is what the write gives lists as their values, and `dropped` every attribute that it removes."""
    catalog = tx.policies.catalog
    for name, value in assigned.items():
        if value is not None:
            raise InvalidInput(f"`{name}` is a list; change it an item at a time, with `add` and `remove`")
    spelled = {name: items.require(catalog, name) for name in (*edit.add, *edit.remove)}
    added = items.encode(tx.policies, {name: [item] for name, item in edit.add.items()})
    removed: dict[str, set[str]] = {}
    for name, ids in edit.remove.items():
        removed.setdefault(spelled[name], set()).update(ids)
    return Plan(spelled, {name: text for name, (text,) in added.items()}, removed, items.among(catalog, dropped))


def drafts(tx: Transaction, planned: Plan, reached: _Reached) -> list[Draft]:
    return [
        pointers.draft(tx, master, name, text)
        for master, names in reached.items()
        for name, text in planned.added.items()
        if name in names
    ]


def switch(
    tx: Transaction, subject: Subject, planned: Plan, reached: _Reached, new: Sequence[Draft]
) -> dict[str, dict[str, Any]]:
    """With the person locked. Returns the ids, for the log. Raises NotFound, or Conflict if an item must be kept."""
    going = [one for master, names in reached.items() for one in _going(tx, master.pseudonym, planned, names)]
    theirs = {
        (one.name(tx), one.item)
        for one in going
        if one.pseudonym == subject.pseudonym and tx.now < keeping.ends_at(tx, subject, one)
    }
    for name, ids in planned.removed.items():
        if any((name, item) not in theirs for item in ids):
            raise NotFound(f"`{name}` has no item with one of these ids; nothing was changed")
    catalog, retention = tx.policies.catalog, remains.retention(subject)
    ends = sorted((retention.kept_until(catalog, one.attribute, one.written_at), one.name(tx)) for one in going)
    if kept := {name: holds.finite(until) for until, name in ends if tx.now < until}:
        raise keeping.refusal(kept)

    start = items.next_stamp(tx, (master.pseudonym for master in reached)) if new else 0
    added = {name: items.new_id(stamp) for stamp, name in enumerate(planned.added, start)}
    pointers.switch(tx, [items.numbered(one, added[one.pointer.attribute]) for one in new], going)
    noted: dict[str, dict[str, Any]] = {
        "items_added": added,
        "items_removed": {name: sorted(ids) for name, ids in planned.removed.items()},
    }
    return {what: ids for what, ids in noted.items() if ids}


def _going(tx: Transaction, pseudonym: str, planned: Plan, names: Collection[str]) -> set[Pointer]:
    cleared = [name for name in planned.cleared if name in names]
    named = (items.find(tx, pseudonym, name, item) for name in names for item in planned.removed.get(name, ()))
    return {*(items.of(tx, pseudonym, cleared, Window()) if cleared else ()), *filter(None, named)}
