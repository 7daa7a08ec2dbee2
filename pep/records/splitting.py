"""Make items of the values that a person had before their attributes got `many`."""

from collections.abc import Collection, Mapping, Sequence

from pep.people import subjects
from pep.people.subjects import Subject
from pep.records import items, pointers, values
from pep.records.pointers import Draft, Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_Wholes = list[tuple[Subject, Pointer]]


class Unsplit(Exception):
    """These lists of this card are still one cell each."""

    def __init__(self, pseudonym: str, names: Collection[str]) -> None:
        self.pseudonym, self.names = pseudonym, names


def split(vault: Vault, pseudonym: str, names: Collection[str]) -> None:
    """On all of the person's cards at once. It does nothing if the record changes meanwhile."""
    with vault.read() as tx:
        wholes = _wholes(tx, pseudonym, names)
        before = _state(tx, wholes)
    cells = pointers.get(vault, (whole for _, whole in wholes))
    with vault.write() as tx:
        if _state(tx, _wholes(tx, pseudonym, names)) != before:  # a missing cell may just have been replaced
            return
        shared, drafts = values.shared_by_cards(tx.policies.catalog), list[Draft]()
        made: dict[str, list[tuple[Pointer, bytes]]] = {}
        for card, whole in wholes:
            same = name if (name := whole.name(tx)) in shared else whole.cell  # copies must get the same ids
            if same not in made:
                made[same] = _opened(card, whole, cells)
            drafts += (pointers.redraft(tx, card.master, *item) for item in made[same])
        pointers.reserve(tx, drafts)

    pointers.put(vault, drafts)

    with vault.write("shared") as tx:
        wholes = _wholes(tx, pseudonym, names, lock=True)
        if _state(tx, wholes) == before:
            pointers.switch(tx, drafts, [whole for _, whole in wholes])


def joined(
    tx: Transaction, source: Subject, into: Subject, further: Sequence[Subject], cells: Mapping[str, bytes]
) -> tuple[list[Draft], list[Pointer]]:
    """For a merge: the drafts that give `into` and the further cards the items of both, and what those replace."""
    ours, shared = _lists(tx, into), values.shared_by_cards(tx.policies.catalog)
    replaced = [one for one in ours if not one.item]
    coming = [item for one in _lists(tx, source) for item in _opened(source, one, cells)]
    coming += (item for one in replaced for item in _opened(into, one, cells))
    drafts = [pointers.redraft(tx, into.master, *item) for item in coming]
    if further:
        both = [*coming, *(item for one in ours if one.item for item in _opened(into, one, cells))]
        for card in further:
            drafts += (pointers.redraft(tx, card.master, one, text) for one, text in both if one.name(tx) in shared)
            replaced += (one for one in _lists(tx, card) if one.name(tx) in shared)
    return drafts, replaced


def _opened(card: Subject, pointer: Pointer, cells: Mapping[str, bytes]) -> list[tuple[Pointer, bytes]]:
    text = open_cell(card.master, pointer, cells)
    return [(pointer, text)] if pointer.item else items.of_whole(pointer, text)


def _lists(tx: Transaction, card: Subject) -> list[Pointer]:
    return [one for one in pointers.every(tx, card.pseudonym) if items.among(tx.policies.catalog, [one.attribute])]


def _wholes(tx: Transaction, pseudonym: str, names: Collection[str], *, lock: bool = False) -> _Wholes:
    subject, found = subjects.by_pseudonym(tx, pseudonym, lock=lock), _Wholes()
    for card in subjects.all_cards(tx, subject) if subject else ():
        singles = pointers.of(tx, card.pseudonym)
        found += ((card, singles[name]) for name in items.among(tx.policies.catalog, singles) if name in names)
    return found


def _state(tx: Transaction, wholes: _Wholes) -> object:
    return tx.state.publication, {(card.master, whole.cell) for card, whole in wholes}
