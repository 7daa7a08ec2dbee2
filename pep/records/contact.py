"""Where a person is written to. The server opens this one value for itself, and gives it only to the mail's carrier."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import msgspec

from pep.base.errors import Corrupt, Unavailable
from pep.people import remains, subjects
from pep.people.subjects import Subject
from pep.records import keeping, pointers
from pep.records.pointers import Pointer
from pep.records.reencryption import open_cell
from pep.vault import Transaction, Vault

_ATTEMPTS = 3


def attribute(tx: Transaction) -> str:
    return tx.policies.catalog.current("attribute", tx.vault.settings.mail.attribute)


def pointer(tx: Transaction, card: Subject) -> Pointer | None:
    """None unless messages are sent, and the default card has an address."""
    if not tx.vault.settings.mail.is_on or remains.is_erased(card):
        return None
    found = pointers.of(tx, card.person.pseudonym).get(attribute(tx))
    return found if found and not found.chunks and tx.now < keeping.ends_at(tx, card, found) else None


def opened(card: Subject, held: Pointer, cells: Mapping[str, bytes]) -> str | None:
    """A damaged value is no address."""
    with suppress(Corrupt):
        return spelled(open_cell(card.person.master, held, cells))
    return None


def spelled(encoded: bytes) -> str | None:
    value = msgspec.json.decode(encoded)
    return (str(value).strip() or None) if type(value) in (str, int) else None


def addresses(vault: Vault, people: Sequence[Subject]) -> dict[str, str]:
    """By pseudonym, of those who have one. Not for use inside a transaction."""
    for _ in range(_ATTEMPTS):
        with vault.read() as tx:
            now = filter(None, (subjects.intact(tx, one.person.pseudonym) for one in people))
            held = [(person, found) for person in now if (found := pointer(tx, person))]
        cells = pointers.get(vault, (found for _, found in held))
        if all(found.cell in cells for _, found in held):  # or else one has just been re-encrypted
            return {person.pseudonym: to for person, found in held if (to := opened(person, found, cells))}
    raise Unavailable("the store does not have a person's address")
