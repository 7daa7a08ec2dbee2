"""How many stored values do not fit the types of a new folder. They stay as they are, and can be read."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import msgspec
import sqlalchemy as sa

from pdp.errors import RequestError
from pdp.xpacml import Policies
from pdp.xpacml.values import canonical
from pep.database import tables
from pep.people import subjects
from pep.records import pointers, spelling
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
            fits: Counter[bool] = Counter()
            for value in _stored(vault, old.catalog.names("attribute", before)):
                try:
                    canonical(new, attribute, value)
                except RequestError:
                    fits[False] += 1
                else:
                    fits[True] += 1
            if fits:
                found[attribute.name] = fits[False], fits.total()
    return found


def _stored(vault: Vault, names: tuple[str, ...]) -> Iterator[object]:
    """One that is damaged, or is replaced meanwhile, is passed over."""
    columns, after = tables.pointers.c, ""
    theirs = sa.select(tables.pointers).where(columns.attribute.in_(names)).order_by(columns.pseudonym).limit(_BATCH)
    while True:
        with vault.read() as tx:
            some = [Pointer(*row) for row in tx.connection.execute(theirs.where(columns.pseudonym > after))]
        if not some:
            return
        cells, after = pointers.get(vault, some), some[-1].pseudonym
        with vault.read() as tx:
            for pointer in some:
                with suppress(*subjects.DAMAGE):
                    if card := subjects.by_pseudonym(tx, pointer.pseudonym):
                        yield msgspec.json.decode(open_cell(card.master, pointer, cells))
