"""How many stored values do not fit the types of a new folder. They stay as they are, and can be read."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import msgspec
import sqlalchemy as sa

from pdp.errors import RequestError
from pdp.xpacml import Attribute, Policies
from pdp.xpacml.values import canonical
from pep.database import tables
from pep.people import subjects
from pep.records import items, pointers, spelling
from pep.records.pointers import Pointer
from pep.records.reencryption import open_cell
from pep.vault import Vault

_BATCH = 500


def misfits(vault: Vault, new: Policies) -> dict[str, tuple[int, int]]:
    """For each attribute with values and another type, how many do not fit, and of how many."""
    with vault.read() as tx:
        old = tx.policies
    found = {}
    for before in spelling.retyped(old, new):
        if (attribute := new.catalog.attributes.get(new.catalog.current("attribute", before))) and attribute.type:
            stored = _stored(vault, old.catalog.names("attribute", before))
            fits = Counter(_fits(new, attribute, *one) for one in stored)
            if fits:
                found[attribute.name] = fits[False], fits.total()
    return found


def _fits(policies: Policies, attribute: Attribute, pointer: Pointer, value: object) -> bool:
    if pointer.chunks:
        return attribute.type == "file"
    try:
        for one in items.spread(value) if attribute.many and not pointer.item else [value]:
            canonical(policies, attribute, one)
    except RequestError:
        return False
    return True


def _stored(vault: Vault, names: tuple[str, ...]) -> Iterator[tuple[Pointer, object]]:
    """One that is damaged, or is replaced meanwhile, is passed over."""
    columns, after = tables.pointers.c, ("", "")
    order = columns.pseudonym, columns.item
    theirs = sa.select(tables.pointers).where(columns.attribute.in_(names)).order_by(*order).limit(_BATCH)
    while True:
        with vault.read() as tx:
            some = [Pointer(*row) for row in tx.connection.execute(theirs.where(sa.tuple_(*order) > after))]
        if not some:
            return
        cells, after = pointers.get(vault, some), (some[-1].pseudonym, some[-1].item)
        with vault.read() as tx:
            for pointer in some:
                with suppress(*subjects.DAMAGE):
                    if card := subjects.by_pseudonym(tx, pointer.pseudonym):
                        yield pointer, msgspec.json.decode(open_cell(card.master, pointer, cells))
