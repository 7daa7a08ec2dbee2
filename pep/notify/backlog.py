"""What an admin sees of the events that have not arrived, and sending one again."""

from contextlib import suppress
from typing import Annotated, Literal, TypedDict

import sqlalchemy as sa
from msgspec import Meta

from pep.audit import log
from pep.base import wire
from pep.base.caller import Caller
from pep.base.errors import NotFound
from pep.consent import services, webhooks
from pep.database.consent_tables import webhooks as table
from pep.notify import events
from pep.people import outbox, subjects
from pep.protocol.events import Event
from pep.vault import Vault

_IS_EVENT = table.c.lane == "services"
_IS_UNDELIVERED = _IS_EVENT & (table.c.state != "delivered")


class UndeliveredJson(TypedDict):
    """It names no person. One that is `offered` waits for a service with no webhook to fetch it."""

    id: wire.Id
    service: str
    event: str
    state: Literal["due", "offered", "given-up"]
    attempts: int
    time: wire.Time
    next_attempt: wire.Time | None
    fault: Annotated[str | None, Meta(description="Why the last attempt failed.")]


def undelivered(vault: Vault, user: str | None = None, limit: int = 200) -> list[UndeliveredJson]:
    """Those that were given up, and then the others; the oldest first."""
    found: list[UndeliveredJson] = []
    with vault.read() as tx:
        query = sa.select(table).where(_IS_UNDELIVERED, webhooks.is_for(tx, user) if user else sa.true())
        query = query.order_by(table.c.state != "given-up", table.c.queued_at, table.c.id)
        for row in tx.connection.execute(query.limit(limit)).all():
            with suppress(*subjects.DAMAGE):
                _, event = outbox.read(tx, row, Event)
                found.append(
                    {
                        "id": row.id,
                        "service": event.aud,
                        "event": event.event,
                        "state": row.state,
                        "attempts": row.attempts,
                        "time": wire.timestamp(row.queued_at),
                        "next_attempt": wire.timestamp(row.due_at) if row.state == "due" else None,
                        "fault": row.fault,
                    }
                )
    return found


def counts(vault: Vault) -> dict[str, int]:
    """For each registered service."""
    with vault.read() as tx:
        count = sa.select(sa.func.count()).where(_IS_UNDELIVERED)
        return {
            one.user: tx.connection.execute(count.where(webhooks.is_for(tx, one.user))).scalar_one()
            for one in services.every(tx)
        }


def send_again(vault: Vault, by: Caller, event_id: str) -> None:
    """With the same `jti` and all its attempts anew, whether or not it was delivered. In the feed it comes last."""
    with vault.write() as tx:
        query = sa.select(table).where(_IS_EVENT, table.c.id == event_id).with_for_update()
        if not (wire.is_id(event_id) and (row := tx.connection.execute(query).first())):
            raise NotFound("there is no such event; it may have been cleared out")
        _, event = outbox.read(tx, row, Event)
        paused = table.update().where(webhooks.is_for(tx, event.aud), table.c.paused_until.is_not(None))
        tx.connection.execute(paused.values(paused_until=None))
        # One that was put off, so that a person's names are not linked, keeps its time.
        due_at = max(int(tx.now), row.queued_at) if row.state == "due" and not row.attempts else int(tx.now)
        outbox.update(tx, row.id, state="due", attempts=0, due_at=due_at, position=None, fault=None)
        log.append(tx, [events.entry("event-resent", by, event)])
