"""A service fetches its events.

An event gets its position when its service first looks, under a lock. One that commits late or was put off therefore
comes after every cursor given out so far. Positions follow the clock, so that holds after a restore too.
"""

import hmac
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NotRequired, TypedDict

import sqlalchemy as sa
from msgspec import Meta

from pep.audit import log
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.consent import services, webhooks
from pep.database.consent_tables import webhooks as table
from pep.notify import events
from pep.notify.queue import Row
from pep.people import outbox, subjects
from pep.protocol.events import Event, StandardEvent
from pep.vault import Transaction, Vault

MAX_PAGE = 1000

_CURSOR = re.compile(r"([0-9]{1,18})-([0-9a-f]{16})")


class FeedJson(TypedDict):
    events: list[StandardEvent]
    next: Annotated[str, Meta(description="The `after` of the next call, also when there are no events.")]
    registered: NotRequired[Annotated[bool, Meta(description="False for a caller who is sent none, for that reason.")]]


def page(vault: Vault, caller: Caller, after: str | None, limit: int) -> FeedJson:
    """Oldest first. Those up to `after` count as delivered, unless a webhook is still to be sent them."""
    if not 1 <= limit <= MAX_PAGE:
        raise InvalidInput(f"`limit` is a whole number from 1 to {MAX_PAGE}")
    user = services.user_of(caller)
    with vault.read() as tx:
        seen = _position(tx, user, after) if after else 0
        if (service := services.find(tx, user)) is None:
            return {"events": [], "next": _cursor(vault, user, seen), "registered": False}
        theirs = webhooks.is_for(tx, user)
        is_out = (table.c.state != "due") | (table.c.queued_at <= int(tx.now))
        new = sa.select(table.c.id).where(theirs, table.c.position.is_(None), is_out)
        ended = ("offered", "given-up") if service.webhook else ("offered", "given-up", "due")
        taken = sa.select(table).where(theirs, table.c.position <= seen, table.c.state.in_(ended))
        has_work = any(tx.connection.execute(query.limit(1)).first() for query in (new, taken))
    if has_work:
        with vault.write() as tx:
            services.lock(tx, user)
            unplaced = tx.connection.scalars(new.order_by(table.c.queued_at, table.c.id).limit(limit)).all()
            last = tx.connection.scalar(sa.select(sa.func.max(table.c.position)).where(theirs)) or 0
            placed = enumerate(unplaced, max(last, seen, int(tx.now * 1_000_000)) + 1)
            for position, row_id in sorted(placed, key=lambda one: one[1]):  # the order in which the sender locks them
                outbox.update(tx, row_id, position=position)
            if acknowledged := _opened(tx, tx.connection.execute(taken.limit(MAX_PAGE)).all()):
                log.append(tx, [events.delivered(tx, caller, event, row.attempts) for row, event in acknowledged])
    with vault.read() as tx:
        later = sa.select(table).where(theirs, table.c.position > seen).order_by(table.c.position).limit(limit)
        rows = tx.connection.execute(later).all()
        found = [events.as_json(tx, row, event) for row, event in _opened(tx, rows, services.names(tx, user))]
    return {"events": found, "next": _cursor(vault, user, rows[-1].position if rows else seen)}


def _opened(tx: Transaction, rows: Sequence[Row], names: Sequence[str] = ()) -> list[tuple[Row, Event]]:
    """`addressee` is not sealed, so it is believed only if the event is for one of these `names`."""
    found = []
    for row in rows:
        with suppress(*subjects.DAMAGE):
            found.append((row, outbox.read(tx, row, Event)[1]))
    return [(row, event) for row, event in found if not names or event.aud in names]


def _cursor(vault: Vault, user: str, position: int) -> str:
    return f"{position}-{vault.organization_key.mac('feed', user, str(position))[:8].hex()}"


def _position(tx: Transaction, user: str, cursor: str) -> int:
    """A wrong cursor that was believed would pass over events for good."""
    if parts := _CURSOR.fullmatch(cursor):
        given = (_cursor(tx.vault, name, int(parts[1])) for name in services.names(tx, user))
        if any(hmac.compare_digest(cursor, one) for one in given):
            return int(parts[1])
    raise InvalidInput("`after` is not the `next` of an earlier answer to this service")
