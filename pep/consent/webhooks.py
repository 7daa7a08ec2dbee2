"""Queue what services are to be told, in the transaction of the act. `pep.notify` sends it until it is taken."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from pdp.accents import composed
from pep.base import wire
from pep.consent import naming, recipients, services
from pep.database.consent_tables import webhooks
from pep.people import handles, outbox
from pep.people.subjects import Subject
from pep.protocol.events import Event
from pep.vault import Transaction, Vault


def queue(tx: Transaction, user: str, about: Subject | None, event: str, *, delay: int = 0, **fields: Any) -> None:
    """Nothing is queued for a service that is not registered. One about a transaction has the name used in that."""
    if services.find(tx, user):
        if about and fields.get("subject") and fields.get("transaction"):
            by_handle = handles.is_handle(fields["subject"])
            fields["subject"] = naming.used(tx, user, about, fields["transaction"], by_handle=by_handle)
        unsigned = Event(version=1, jti=wire.random_id(), aud=user, iat=0, exp=0, event=event, **fields)
        put(tx, about, unsigned, int(tx.now) + delay)


def put(tx: Transaction, about: Subject | None, event: Event, when: int) -> None:
    whose = addressee(tx.vault, event.aud)
    outbox.put(tx, "services", about, event, event.jti, addressee=whose, due_at=when, queued_at=when)


def addressee(vault: Vault, user: str) -> bytes:
    return vault.organization_key.mac("events for", composed(user))


def is_for(tx: Transaction, user: str) -> sa.ColumnElement[bool]:
    return webhooks.c.addressee.in_([addressee(tx.vault, name) for name in services.names(tx, user)])


def tell_of_erasure(tx: Transaction, cards: Sequence[Subject], erased_at: int) -> None:
    """The events outlive the master keys, so they are under the organization's key."""
    known = ((user, name) for user, names in to_hear_of_erasure(tx, cards).items() for name in names)
    for user, delay, name in spread(tx, known):
        # Only an identifier can come to name another record, so it alone needs the time, which would link two names.
        when = None if handles.is_handle(name) else erased_at
        queue(tx, user, None, "erasure", subject=name, erased_at=when, delay=delay)


def to_hear_of_erasure(tx: Transaction, cards: Sequence[Subject]) -> dict[str, list[str]]:
    """With the names that each used. One that was only ever refused must not learn that there was such a person."""
    if not services.every(tx):
        return {}
    told, opted = defaultdict[str, dict[str, None]](dict), services.opted_in(tx, "erasure-after-decision")
    for one in recipients.contacts(tx, cards):
        if one.got or one.user in opted:
            told[one.user][one.name] = None
    return {user: list(names) for user, names in told.items()}


def spread(tx: Transaction, known: Iterable[tuple[str, str]]) -> Iterator[tuple[str, int, str]]:
    """Each service, delay and name. Two events together would show that two names are one person."""
    longest, by_user = tx.vault.settings.consent.erasure_spread_seconds, defaultdict(list)
    for user, name in known:
        by_user[user].append(name)
    for user, names in by_user.items():
        secrets.SystemRandom().shuffle(names)
        for place, name in enumerate(sorted(names, key=handles.is_handle)):
            yield user, secrets.randbelow(longest + 1) if place else 0, name
