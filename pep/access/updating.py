"""The organization brings many people's values up to date from its own records. Nothing is removed or released."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from pep.access import writing
from pep.audit import dealings, log
from pep.base.caller import Caller
from pep.base.errors import Corrupt, InvalidInput, NotFound, SaysoError, Unavailable
from pep.keys.master import MasterKey
from pep.people import news, subjects
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.records import contact, items, keeping, pointers, spelling, values
from pep.records.pointers import Draft, Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_ATTEMPTS = 5
_AT_ONCE = 200  # people, who are locked together


class Updated(NamedTuple):
    """The attributes that changed, and those that differ but are `left` as the person corrected them."""

    written: list[str]
    left: list[str]


@dataclass(slots=True)
class _Plan:
    """`held` is what the person had of these attributes when the plan was made."""

    person: Subject
    singles: dict[str, Any]
    lists: dict[str, list[bytes]]
    held: list[Pointer]
    encoded: dict[str, bytes] = field(default_factory=dict)
    left: list[str] = field(default_factory=list)
    reached: dict[MasterKey, set[str]] = field(default_factory=dict)
    drafts: list[Draft] = field(default_factory=list)

    @property
    def written(self) -> list[str]:
        return [*self.encoded, *self.lists]


def update_all(
    vault: Vault, by: Caller, given: Mapping[bytes, Mapping[str, Any]], *, overwrite: bool, dry_run: bool
) -> dict[bytes, Updated | SaysoError]:
    """By look-up. A list gains the items that it lacks. With `overwrite`, a person's own corrections give way too."""
    outcomes: dict[bytes, Updated | SaysoError] = {}
    for _ in range(_ATTEMPTS):
        waiting = [key for key in given if key not in outcomes]
        for start in range(0, len(waiting), _AT_ONCE):
            some = {key: given[key] for key in waiting[start : start + _AT_ONCE]}
            outcomes |= _attempt(vault, by, some, overwrite, dry_run)
    return {key: outcomes.get(key, Unavailable("the record kept changing; import this row again")) for key in given}


def _attempt(
    vault: Vault, by: Caller, given: Mapping[bytes, Mapping[str, Any]], overwrite: bool, dry_run: bool
) -> dict[bytes, Updated | SaysoError]:
    """Leaves out whoever was changed meanwhile. The store is called between transactions, as for any write."""
    outcomes: dict[bytes, Updated | SaysoError] = {}
    plans: dict[bytes, _Plan] = {}
    with vault.read() as tx:
        publication = tx.state.publication
        for key, attributes in given.items():
            try:
                plans[key] = _plan(tx, key, attributes)
            except (InvalidInput, NotFound, *subjects.DAMAGE) as error:
                outcomes[key] = error
    cells = pointers.get(vault, (pointer for plan in plans.values() for pointer in plan.held))
    with vault.read() as tx:
        if tx.state.publication != publication:
            return {}
        for key, plan in list(plans.items()):
            if any(one.cell not in cells and not pointers.again(tx, one) for one in plan.held):
                del plans[key]
                continue
            _narrow(tx, plan, cells, overwrite)
            if dry_run or not plan.written:
                outcomes[key] = Updated(plan.written, plans.pop(key).left)
            else:
                _draft(tx, plan)
    if drafts := [new for plan in plans.values() for new in plan.drafts]:
        with vault.write() as tx:
            pointers.reserve(tx, drafts)
        pointers.put(vault, drafts)
        with vault.write("shared") as tx:
            entries = []
            for key, plan in sorted(plans.items(), key=lambda pair: pair[1].person.pseudonym):
                if tx.state.publication == publication and (entry := _switch(tx, by, plan, cells)):
                    entries.append(entry)
                    outcomes[key] = Updated(plan.written, plan.left)
            log.append(tx, entries)
    return outcomes


def _plan(tx: Transaction, key: bytes, attributes: Mapping[str, Any]) -> _Plan:
    catalog = tx.policies.catalog
    singles, lists = items.apart(catalog, attributes)
    accepted = spelling.checked(tx.policies, values.accept(catalog, singles))
    values.encode(catalog, accepted)
    listed = items.encode(tx.policies, {name: items.spread(value) for name, value in lists.items()})
    if (person := subjects.find(tx, key)) is None:
        raise NotFound("the identifier is one that a person had before they were renamed; give their present one")
    return _Plan(person, accepted, listed, _held(tx, person, [*accepted], [*listed]))


def _held(tx: Transaction, person: Subject, singles: Sequence[str], lists: Sequence[str]) -> list[Pointer]:
    held = [one for name, one in pointers.of(tx, person.pseudonym).items() if name in singles or name in lists]
    return held + (items.of(tx, person.pseudonym, lists, items.Window()) if lists else [])


def _narrow(tx: Transaction, plan: _Plan, cells: Mapping[str, bytes], overwrite: bool) -> None:
    """To what differs, and is the organization's to change."""
    stored: Counter[tuple[str, bytes]] = Counter()
    for pointer in plan.held:
        with suppress(Corrupt):  # a damaged value differs from any other
            if tx.now < keeping.ends_at(tx, plan.person, pointer):
                name, text = pointer.name(tx), open_cell(plan.person.master, pointer, cells)
                whole = name in plan.lists and not pointer.item
                for value in items.spread(msgspec.json.decode(text)) if whole else [msgspec.json.decode(text)]:
                    stored[name, _spelled(tx, name, value, plan.singles.get(name))] += 1
    singles = {name: one for name, one in plan.singles.items() if (name, msgspec.json.encode(one)) not in stored}
    lists = {name: [text for text in some if (name, text) not in stored] for name, some in plan.lists.items()}
    differing = [*singles, *(name for name in lists if lists[name])]
    theirs = _corrected(tx, plan.person) if differing and not overwrite else set()
    plan.left = [name for name in differing if name in theirs]
    plan.encoded = values.encode(tx.policies.catalog, {name: singles[name] for name in singles if name not in theirs})
    plan.lists = {name: some for name, some in lists.items() if some and name not in theirs}


def _corrected(tx: Transaction, person: Subject) -> set[str]:
    """The attributes that they have set or removed themselves, with nobody writing over them since."""
    current, own = tx.policies.catalog.current, dict[str, bool]()
    for one in dealings.of(tx, person):
        if one.kind in ("supplied", "wrote") and one.card == DEFAULT_CARD:
            own |= {current("attribute", name): one.kind == "supplied" for name in one.attributes}
    return {name for name in own if own[name]}


def _spelled(tx: Transaction, name: str, stored: Any, new: Any) -> bytes:
    """One that was stored before its attribute had a type may be the same value in another spelling."""
    return msgspec.json.encode(stored if stored == new else spelling.if_it_fits(tx.policies, name, stored))


def _draft(tx: Transaction, plan: _Plan) -> None:
    plan.reached = writing.cards_reached(tx, plan.person, plan.written)
    texts = [*plan.encoded.items(), *((name, text) for name, some in plan.lists.items() for text in some)]
    plan.drafts = [
        pointers.draft(tx, master, name, text)
        for master, names in plan.reached.items()
        for name, text in texts
        if name in names
    ]


def _switch(tx: Transaction, by: Caller, plan: _Plan, cells: Mapping[str, bytes]) -> log.Entry | None:
    """None if the plan no longer fits the record."""
    person = subjects.by_pseudonym(tx, plan.person.pseudonym, lock=True)
    if person is None or person.lookup != plan.person.lookup:
        return None
    singles = [name for name in plan.singles if name in plan.encoded]
    before = {one.cell for one in plan.held if one.name(tx) in plan.written}
    if {one.cell for one in _held(tx, person, singles, [*plan.lists])} != before:
        return None
    if writing.cards_reached(tx, person, plan.written) != plan.reached:
        return None
    writing.keep_superseded(tx, writing.to_be_kept(tx, person, singles), cells, plan.encoded)
    if (address := contact.pointer(tx, person)) and (text := plan.encoded.get(address.name(tx))):
        old = contact.opened(person, address, cells)
        if old and old != contact.spelled(text):
            news.address_changed(tx, person, old)
    replaced = [
        pointer
        for master, names in plan.reached.items()
        for name, pointer in pointers.of(tx, master.pseudonym).items()
        if name in names and name in plan.encoded
    ]
    drafts, added = _numbered(tx, plan)
    pointers.switch(tx, drafts, replaced)
    return log.Entry("write", by, {"written": plan.written} | ({"items_added": added} if added else {}), person)


def _numbered(tx: Transaction, plan: _Plan) -> tuple[list[Draft], dict[str, str]]:
    """An item has the same id on each card. With the id of each list's last."""
    start = items.next_stamp(tx, (master.pseudonym for master in plan.reached)) if plan.lists else 0
    new = [(name, place) for name, some in plan.lists.items() for place in range(len(some))]
    ids = {item: items.new_id(stamp) for stamp, item in enumerate(new, start)}
    drafts, places = [], Counter[tuple[str, str]]()
    for one in plan.drafts:
        which = pseudonym, name = one.pointer.pseudonym, one.pointer.attribute
        drafts.append(items.numbered(one, ids[name, places[which]]) if name in plan.lists else one)
        places[pseudonym, name] += 1
    return drafts, {name: item for (name, _), item in ids.items()}
