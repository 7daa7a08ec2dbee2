"""To which address a link may be sent. Whoever reads it becomes the person, so it matters who wrote the address."""

from pep.audit import dealings
from pep.audit.dealings import Dealing
from pep.people.subjects import DEFAULT_CARD, Subject
from pep.records import contact, values
from pep.vault import Transaction

DOUBTED = "a service or a delegate wrote this person's address, so no link is sent to it; print an invitation"


def revision(tx: Transaction, person: Subject | None) -> str | None:
    """Of their address, if they have one. Each write changes it."""
    held = contact.pointer(tx, person) if person else None
    return held.revision if held else None


def is_doubted(tx: Transaction, person: Subject) -> bool:
    """It goes by their history, which also knows of writes from before mail was set up."""
    catalog, attribute = tx.policies.catalog, contact.attribute(tx)
    names, on_every_card = set(catalog.names("attribute", attribute)), attribute in values.shared_by_cards(catalog)
    merged_at = {one.pseudonym: one.at for one in person.profile.others.merged} if person.profile.others else {}
    writes = [
        (microseconds, not _is_trusted(tx, one), one.record or "")
        for one, microseconds in dealings.of(tx, person).items()
        if one.kind in ("supplied", "wrote") and not names.isdisjoint(one.attributes)
        if one.card == DEFAULT_CARD or on_every_card
    ]
    doubted = set[str]()  # by record, since a merge may have taken the address of either
    for microseconds, is_doubtful, record in sorted(writes):  # of two at one moment, the doubtful one is last
        if is_doubtful:
            doubted.add(record)
        elif record:
            doubted.discard(record)
        else:
            doubted &= {other for other, at in merged_at.items() if at >= microseconds // 1_000_000}
    return bool(doubted)


def _is_trusted(tx: Transaction, write: Dealing) -> bool:
    """The person's own, an import's, or that of a service which the operator has named."""
    if (service := write.requester.id) is None:
        return not write.by_delegate
    current = tx.policies.catalog.current
    return current("user", service) in {current("user", one) for one in tx.vault.settings.sign_in.address_writers}
