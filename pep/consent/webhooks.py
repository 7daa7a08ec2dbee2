"""Tell services what has happened. An event is queued in the transaction of the act, and sent until it is taken."""

import asyncio
import logging
import secrets
import ssl
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, TypedDict

import httpx
import msgspec
import sqlalchemy as sa

from pdp.accents import composed
from pep.base import wire
from pep.base.errors import Corrupt
from pep.consent import naming, recipients, rows, services
from pep.database.consent_tables import webhooks
from pep.database.engine import batches
from pep.people import handles, outbox, subjects
from pep.people.subjects import Subject
from pep.protocol.events import EVENT_SECONDS, Event
from pep.vault import Transaction, Vault

_BATCH = 64
_LEASE_SECONDS = 120  # longer than the longest time-out
_FIRST_WAIT_SECONDS = 5
_LONGEST_WAIT_SECONDS = 6 * 3600
_SLOW = 0.1  # of the time-out

_log = logging.getLogger("sayso.webhooks")
_DUE = sa.select(webhooks.c.id).where(webhooks.c.due_at <= sa.bindparam("now"))


class Exported(TypedDict):
    undelivered_events: list[Event]


class _Letter(NamedTuple):
    id: str
    attempts: int
    user: str
    url: str
    body: str


class _Attempt(NamedTuple):
    letter: _Letter
    fault: str | None
    seconds: float


def queue(tx: Transaction, user: str, about: Subject | None, event: str, *, delay: int = 0, **fields: Any) -> None:
    """Nothing is queued for a service that has no webhook. One about a transaction has the name used in that."""
    if services.describe(tx, user).webhook:
        if about and fields.get("subject") and fields.get("transaction"):
            by_handle = handles.is_handle(fields["subject"])
            fields["subject"] = naming.used(tx, user, about, fields["transaction"], by_handle=by_handle)
        unsigned = Event(version=1, jti=wire.random_id(), aud=user, iat=0, exp=0, event=event, **fields)
        columns = rows.seal(tx, webhooks, unsigned.jti, about, unsigned)
        tx.connection.execute(webhooks.insert().values(**columns, attempts=0, due_at=int(tx.now) + delay))


def tell_of_erasure(tx: Transaction, cards: Sequence[Subject], erased_at: int) -> None:
    """The events outlive the master keys, so they are under the organization's key until they are delivered."""
    if not any(service.webhook for service in services.every(tx)):
        return
    spread = tx.vault.settings.consent.erasure_spread_seconds
    for user, names in recipients.of(tx, cards).items():
        # Two events together, or with one time in them, would show that two names are one person. Only an identifier
        # can come to name another record, so it alone needs the time, and goes first.
        secrets.SystemRandom().shuffle(names)
        for place, name in enumerate(sorted(names, key=handles.is_handle)):
            delay = secrets.randbelow(spread + 1) if place else 0
            when = None if handles.is_handle(name) else erased_at
            queue(tx, user, None, "erasure", subject=name, erased_at=when, delay=delay)


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    waiting = [
        rows.unseal(tx, webhooks, row, card, Event)
        for card in cards
        for row in tx.connection.execute(sa.select(webhooks).where(webhooks.c.pseudonym == card.pseudonym))
    ]
    return {"undelivered_events": waiting}


def deliver(vault: Vault) -> None:
    """Make one attempt at each event that is due. Any number of processes may do this at once.

    Once a service has been slow, the rest of its events are left to the next call, so that they delay nobody else's.
    """
    limit = vault.settings.consent.webhook_timeout_seconds
    slow: set[str] = set()
    left: list[str] = []
    while leased := _lease(vault):
        letters, pointless, passed_over = _write(vault, leased, slow)
        left += passed_over
        attempts = asyncio.run(_send_all(letters, limit))
        slow |= {one.letter.user for one in attempts if one.seconds > _SLOW * limit}
        with vault.write() as tx:
            done = [letter.id for letter, fault, _ in attempts if not (fault and _retry(tx, letter, fault))]
            tx.connection.execute(webhooks.delete().where(webhooks.c.id.in_(done + pointless)))
        if len(leased) < _BATCH:
            break
    for ids in batches(left):
        with vault.write() as tx:
            tx.connection.execute(webhooks.update().where(webhooks.c.id.in_(ids)).values(due_at=int(tx.now)))


def _lease(vault: Vault) -> Sequence[str]:
    """Put the due ones off for a while, so that no other process takes them unless this one dies."""
    with vault.database.read() as connection:
        if connection.execute(_DUE.limit(1), {"now": int(vault.clock())}).first() is None:
            return ()
    with vault.write() as tx:
        oldest = _DUE.order_by(webhooks.c.due_at).limit(_BATCH).with_for_update(skip_locked=True)
        ids = tx.connection.scalars(oldest, {"now": int(tx.now)}).all()
        tx.connection.execute(
            webhooks.update().where(webhooks.c.id.in_(ids)).values(due_at=int(tx.now) + _LEASE_SECONDS)
        )
    return ids


def _write(vault: Vault, ids: Sequence[str], slow: Collection[str]) -> tuple[list[_Letter], list[str], list[str]]:
    """Each goes to the address that is registered now. Also returns those whose service has none, or is `slow`."""
    letters, pointless, passed_over = [], [], []
    with vault.read() as tx:
        for row in tx.connection.execute(sa.select(webhooks).where(webhooks.c.id.in_(ids))).all():
            try:
                about = subjects.by_pseudonym(tx, row.pseudonym) if row.pseudonym else None
                event = rows.unseal(tx, webhooks, row, about, Event)
                url = services.describe(tx, event.aud).webhook
            except Corrupt as error:  # one damaged row must not hold up the rest
                _log.error("event %s cannot be sent: %s", row.id, error)
                continue
            if event.aud in slow:
                passed_over.append(row.id)
            elif url:
                times = {"iat": int(tx.now), "exp": int(tx.now) + EVENT_SECONDS}
                body = tx.signer.sign(msgspec.structs.replace(event, superseded=_is_superseded(tx, event), **times))
                letters.append(_Letter(row.id, row.attempts + 1, event.aud, url, body))
            else:
                pointless.append(row.id)
    return letters, pointless, passed_over


def _is_superseded(tx: Transaction, event: Event) -> bool:
    """A service that has had nothing of the new record must not learn that there is one."""
    if event.event == "erasure" and event.subject:
        with suppress(*subjects.DAMAGE):
            if new := subjects.find(tx, subjects.lookup(tx.vault, event.subject)):
                return event.subject in recipients.of(tx, [new]).get(event.aud, ())
    return False


async def _send_all(letters: Sequence[_Letter], seconds: float) -> list[_Attempt]:
    async def timed(letter: _Letter) -> _Attempt:
        began = time.monotonic()
        return _Attempt(letter, await _send(http, letter, seconds), time.monotonic() - began)

    async with httpx.AsyncClient(verify=_trust(), trust_env=False, follow_redirects=False, timeout=seconds) as http:
        return await asyncio.gather(*map(timed, letters))


async def _send(http: httpx.AsyncClient, letter: _Letter, seconds: float) -> str | None:
    """What went wrong, if anything. The limit is on the whole exchange, and the answer's body is never read."""
    headers = {"Content-Type": "application/jwt", "User-Agent": "Sayso"}
    try:
        async with (
            asyncio.timeout(seconds),
            http.stream("POST", letter.url, content=letter.body, headers=headers) as response,
        ):
            return None if response.is_success else f"status {response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return type(error).__name__


def _retry(tx: Transaction, letter: _Letter, fault: str) -> bool:
    if letter.attempts >= tx.vault.settings.consent.webhook_attempts:
        _log.error("event %s for %s is given up after %d attempts: %s", letter.id, letter.user, letter.attempts, fault)
        return False
    wait = min(_FIRST_WAIT_SECONDS << (letter.attempts - 1), _LONGEST_WAIT_SECONDS)
    wait += secrets.randbelow(wait // 4 + 1)  # so that those which failed together do not return together
    _log.warning("event %s for %s will be sent again in %d seconds: %s", letter.id, letter.user, wait, fault)
    again = webhooks.update().where(webhooks.c.id == letter.id)
    tx.connection.execute(again.values(attempts=letter.attempts, due_at=int(tx.now) + wait))
    return True


@cache
def _trust() -> ssl.SSLContext:
    """The system's authorities, among which an organization puts its own."""
    return ssl.create_default_context()


def put(tx: Transaction, about: Subject | None, event: Event, when: int) -> None:
    whose = addressee(tx.vault, event.aud)
    outbox.put(tx, "services", about, event, event.jti, addressee=whose, due_at=when, queued_at=when)


def addressee(vault: Vault, user: str) -> bytes:
    return vault.organization_key.mac("events for", composed(user))


def is_for(tx: Transaction, user: str) -> sa.ColumnElement[bool]:
    return webhooks.c.addressee.in_([addressee(tx.vault, name) for name in services.names(tx, user)])


def to_hear_of_erasure(tx: Transaction, cards: Sequence[Subject]) -> dict[str, list[str]]:
    """With the names that each used. One that was only ever refused must not learn that there was such a person."""
    if not (registered := services.every(tx)):
        return {}
    told = recipients.of(tx, cards)
    opted = {
        name for one in registered if "erasure-after-decision" in one.events for name in services.names(tx, one.user)
    }
    for user, names in recipients.askers(tx, cards, permitted=True).items() if opted else ():
        if user in opted:
            told[user] = [*told.get(user, ()), *names]
    return told


def spread(tx: Transaction, known: Iterable[tuple[str, str]]) -> Iterator[tuple[str, int, str]]:
    """Each service, delay and name. Two events together would show that two names are one person."""
    longest, by_user = tx.vault.settings.consent.erasure_spread_seconds, defaultdict(list)
    for user, name in known:
        by_user[user].append(name)
    for user, names in by_user.items():
        secrets.SystemRandom().shuffle(names)
        for place, name in enumerate(sorted(names, key=handles.is_handle)):
            yield user, secrets.randbelow(longest + 1) if place else 0, name
