"""Change a person's identifier, give them another besides, or take that away again."""

from msgspec.structs import replace

from pep.audit import log
from pep.auth import credentials, delegating, moving
from pep.base.caller import Caller
from pep.base.errors import Conflict, InvalidInput, NotFound
from pep.database import delegation_tables
from pep.lifecycle import aftermath
from pep.people import delegations, identifiers, remains, subjects
from pep.people.others import Others
from pep.people.subjects import Subject
from pep.records import revocations
from pep.vault import Transaction, Vault


def rename(vault: Vault, by: Caller, identifier: str, to: str) -> revocations.Outcome:
    """`to` may be one of their aliases. The old identifier leads nowhere, and their credentials leave it."""
    to = _checked("to", to)
    with vault.write("exclusive") as tx:
        subject = person(tx, "subject", identifier)
        old, others = subject.profile.identifier, subject.profile.others or Others()
        if to == old:
            raise InvalidInput("`to` is the identifier that this subject has already")
        _require_free(tx, "to", to, subject)
        others = replace(others, first=others.first or old, former=(*others.former, old))
        delegations.follow(tx, delegations.keys(tx, subject.lookup, subject), subject)
        subject = identifiers.put(tx, subject, to, others)
        moving.move(tx, old, to)
        aftermath.follow_absent(tx, subjects.lookup(vault, old), subject.lookup)
        credentials.keep_disabled(tx, subject)
        _cut_off(tx, subject)  # a XACML layer can decide by the identifier
        log.record(tx, "renamed", by, {"from": old, "to": to}, subject)
    return revocations.deliver(vault)


def link(vault: Vault, by: Caller, identifier: str, alias: str) -> revocations.Outcome:
    """Linking it again changes nothing."""
    alias = _checked("alias", alias)
    with vault.write("exclusive") as tx:
        subject = person(tx, "subject", identifier)
        if alias == subject.profile.identifier:
            raise InvalidInput("`alias` is this subject's own identifier")
        if alias not in subject.profile.identifiers:
            _require_free(tx, "alias", alias, subject)
            others = subject.profile.others or Others()
            others = replace(others, aliases=(*others.aliases, alias))
            subject = identifiers.put(tx, subject, subject.profile.identifier, others)
            delegations.follow(tx, delegations.keys(tx, subjects.lookup(vault, alias), subject), subject)
            credentials.keep_disabled(tx, subject)
            log.record(tx, "linked", by, {"alias": alias}, subject)
    return revocations.deliver(vault)


def unlink(vault: Vault, by: Caller, identifier: str, alias: str) -> revocations.Outcome:
    """Whoever came in under it is shut out, and tickets are cut off."""
    alias = _checked("alias", alias)
    with vault.write("exclusive") as tx:
        subject = person(tx, "subject", identifier)
        others = subject.profile.others or Others()
        if alias not in others.aliases:
            raise NotFound("`alias` is not an alias of this subject")
        if alias in (others.first, *(name for one in others.merged for name in (one.identifier, one.first))):
            others = replace(others, former=(*others.former, alias))  # old files have them under it
        others = replace(others, aliases=tuple(name for name in others.aliases if name != alias))
        subject = identifiers.put(tx, subject, subject.profile.identifier, others)
        credentials.give_up(tx, subjects.lookup(vault, alias))
        delegating.lapse(tx, delegation_tables.delegations.c.id.in_(delegations.given_to(tx, subject, alias)))
        _cut_off(tx, subject)
        log.record(tx, "unlinked", by, {"alias": alias}, subject)
    return revocations.deliver(vault)


def person(tx: Transaction, field: str, identifier: str, *, lock: bool = True) -> Subject:
    """As `subjects.require`, with errors that name the field."""
    subject = subjects.find(tx, subjects.lookup(tx.vault, _checked(field, identifier)), lock=lock)
    if subject is None:
        raise NotFound(f"`{field}`: there is no such subject")
    return subject


def _checked(field: str, identifier: str) -> str:
    try:
        return identifiers.checked(identifier)
    except InvalidInput as error:
        raise InvalidInput(f"`{field}`: {error}") from None


def _require_free(tx: Transaction, field: str, identifier: str, subject: Subject) -> None:
    holder = subjects.find(tx, subjects.lookup(tx.vault, identifier))
    if holder and holder.pseudonym != subject.pseudonym:
        raise Conflict(f"`{field}` is the identifier of another record; if that is the same person's, merge them")
    if holder is None and remains.under(tx, identifier):  # a read for a legal obligation would take them for one
        raise Conflict(
            f"`{field}` has values that an erasure had to keep; if they are this person's, register it and merge"
        )


def _cut_off(tx: Transaction, subject: Subject) -> None:
    for card in subjects.all_cards(tx, subject):
        revocations.cut_off(tx, card)
