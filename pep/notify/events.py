"""Send services their events, and record what became of each."""

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.consent import services, webhooks
from pep.consent.services import Service
from pep.database.engine import batches
from pep.notify import changes, posting, queue
from pep.notify.posting import Post
from pep.notify.queue import Fault, Row
from pep.people import outbox, subjects
from pep.people.outbox import DAY
from pep.protocol.events import EVENT_SECONDS, Event, StandardEvent
from pep.vault import Transaction, Vault

SENDER = Caller(role=Role.OPERATOR, user="sweeper")

_SLOW = 0.1  # of the time-out

_log = logging.getLogger("sayso.webhooks")


class _Letter(NamedTuple):
    row: Row
    event: Event
    service: Service | None
    post: Post | None = None
    paused_until: int | None = None


def deliver(vault: Vault) -> None:
    """Make one attempt at each event that is due.

    Once a service has been slow, the rest of its events are left to the next call, so that they delay nobody else's.
    """
    changes.expand(vault)
    limit = vault.settings.consent.webhook_timeout_seconds
    slow: set[str] = set()
    left: list[str] = []
    while leased := queue.lease(vault, "services"):
        letters, passed_over = _write(vault, leased, slow)
        left += passed_over
        posts = {letter.event.jti: letter.post for letter in letters if letter.post}
        attempts = dict(zip(posts, posting.send(list(posts.values()), limit, vault.clock()), strict=True))
        with vault.write() as tx:
            entries = []
            for letter in sorted(letters, key=lambda letter: letter.event.jti):
                fault, seconds = attempts.get(letter.event.jti, (None, 0))
                entries += _settle(tx, letter, fault)
                if seconds > _SLOW * limit:
                    slow.add(letter.event.aud)
            if entries:
                log.append(tx, entries)
        if len(leased) < queue.BATCH:
            break
    for ids in batches(left):
        with vault.write() as tx:
            queue.put_off(tx, ids, int(tx.now))


def as_of_now(tx: Transaction, event: Event) -> Event:
    now = int(tx.now)
    return msgspec.structs.replace(event, superseded=_is_superseded(tx, event), iat=now, exp=now + EVENT_SECONDS)


def as_json(tx: Transaction, row: Row, event: Event) -> StandardEvent:
    claims = msgspec.structs.asdict(as_of_now(tx, event))
    return StandardEvent(**claims, type=event.event, timestamp=wire.timestamp(min(row.queued_at, tx.now)))


def entry(what: str, by: Caller, event: Event, **more: object) -> log.Entry:
    """It names no person, since no erasure reaches it."""
    return log.Entry(what, by, {"service": {"user": event.aud}, "kind": event.event, "jti": event.jti, **more})


def delivered(tx: Transaction, by: Caller, event: Event, attempts: int) -> log.Entry:
    """It stays in the feed for a day, for a service that lost it."""
    outbox.update(tx, event.jti, state="delivered", attempts=attempts, due_at=int(tx.now) + DAY, fault=None)
    _log.info("event %s for %s is delivered", event.jti, event.aud)
    return entry("event-delivered", by, event, attempts=attempts)


def _write(vault: Vault, ids: Sequence[str], slow: Collection[str]) -> tuple[list[_Letter], list[str]]:
    """Each goes to the address that is registered now. Also returns those whose service is `slow`."""
    letters, passed_over = [], []
    with vault.read() as tx:
        pauses = {row.addressee: row.paused_until for row in queue.paused(tx)}
        for row in queue.rows(tx, ids):
            try:
                _, event = outbox.read(tx, row, Event)
                service = services.find(tx, event.aud)
            except subjects.DAMAGE as error:  # one damaged row must not hold up the rest
                _log.error("event %s cannot be sent: %s", row.id, error)
                continue
            if not (service and service.webhook and row.state == "due"):
                letters.append(_Letter(row, event, service))
            elif until := pauses.get(webhooks.addressee(vault, event.aud)):
                letters.append(_Letter(row, event, service, paused_until=until))
            elif event.aud in slow:
                passed_over.append(row.id)
            else:
                letters.append(_Letter(row, event, service, _post(tx, row, event, service, service.webhook)))
    return letters, passed_over


def _post(tx: Transaction, row: Row, event: Event, service: Service, url: str) -> Post:
    if service.webhook_format == "jwt":
        return Post(url, {"Content-Type": "application/jwt"}, tx.signer.sign(as_of_now(tx, event)))
    secrets = services.webhook_secrets(tx.vault, service)
    return posting.standard(url, event.jti, as_json(tx, row, event), secrets, tx.now)


def _settle(tx: Transaction, letter: _Letter, fault: Fault | None) -> list[log.Entry]:
    row, event, service, post, paused_until = letter
    kept_until = int(tx.now) + tx.vault.settings.consent.event_days * DAY
    if row.addressee is None:  # an earlier release queued it
        outbox.update(tx, row.id, addressee=webhooks.addressee(tx.vault, event.aud))
    if service is None or row.state == "offered":
        outbox.delete(tx, row.id)
        return [_given_up(event, row.attempts, "never fetched" if service else "not registered")]
    if paused_until:
        outbox.update(tx, row.id, due_at=paused_until)
    elif post is None:
        outbox.update(tx, row.id, state="offered", due_at=kept_until)
    elif fault is None:
        return [delivered(tx, SENDER, event, row.attempts + 1)]
    elif wait := queue.retry(tx, row, fault):
        _log.warning("event %s for %s will be sent again in %d seconds: %s", row.id, event.aud, wait, fault.cause)
    else:
        outbox.update(tx, row.id, state="given-up", due_at=kept_until)
        return [_given_up(event, row.attempts + 1, fault.cause)]
    return []


def _given_up(event: Event, attempts: int, cause: str) -> log.Entry:
    _log.error("event %s for %s is given up after %d attempts: %s", event.jti, event.aud, attempts, cause)
    return entry("event-given-up", SENDER, event, attempts=attempts, fault=cause)


def _is_superseded(tx: Transaction, event: Event) -> bool:
    """A service that has had nothing of the new record must not learn that there is one."""
    if event.event == "erasure" and event.subject:
        with suppress(*subjects.DAMAGE):
            if new := subjects.find(tx, subjects.lookup(tx.vault, event.subject)):
                return event.subject in webhooks.to_hear_of_erasure(tx, [new]).get(event.aud, ())
    return False
