"""The keyed index through which a person is found by a searchable value."""

from typing import Any

import msgspec

from pdp import accents
from pep.vault import Transaction


def term(tx: Transaction, attribute: str, value: Any) -> bytes | None:
    """Case and surrounding space do not count, and a number equals its digits. Lists and objects have no term."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    folded = accents.composed(accents.normalize("NFD", str(value).strip()).casefold())
    return tx.vault.organization_key.mac("search", attribute, folded.encode().hex())


def of_stored(tx: Transaction, attribute: str, text: bytes) -> bytes | None:
    """For a value's JSON, if the catalog marks the attribute as searchable."""
    searchable = tx.policies.catalog.attributes[attribute].searchable
    return term(tx, attribute, msgspec.json.decode(text)) if searchable else None
