"""The keyed index through which a person is found by a searchable value."""

from typing import Any

import msgspec

from pdp import accents
from pep.records import spelling
from pep.vault import Transaction


def wanted(tx: Transaction, attribute: str, value: Any) -> set[bytes]:
    """The terms that a search tries. A stored value keeps that of its earlier name and type until it is swept."""
    spellings = value, spelling.if_it_fits(tx.policies, attribute, value)
    found = (_term(tx, name, one) for name in tx.policies.catalog.names("attribute", attribute) for one in spellings)
    return set(filter(None, found))


def of_stored(tx: Transaction, attribute: str, text: bytes) -> bytes | None:
    """For the JSON of a searchable attribute's value."""
    return _term(tx, attribute, spelling.if_it_fits(tx.policies, attribute, msgspec.json.decode(text)))


def _term(tx: Transaction, attribute: str, value: Any) -> bytes | None:
    """Case and surrounding space do not count, and a number equals its digits. Lists and objects have no term."""
    catalog = tx.policies.catalog
    is_typed = catalog.attributes[catalog.current("attribute", attribute)].type is not None
    if not isinstance(value, str | int | float) or (isinstance(value, bool) and not is_typed):
        return None
    folded = accents.composed(accents.normalize("NFD", str(value).strip()).casefold())
    return tx.vault.organization_key.mac("search", attribute, folded.encode().hex())
