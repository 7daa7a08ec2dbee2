"""What the queue holds on a person, for their export."""

from collections.abc import Sequence
from typing import Annotated, TypedDict

import sqlalchemy as sa
from msgspec import Meta

from pep.base import wire
from pep.database.consent_tables import webhooks as table
from pep.people import outbox
from pep.people.news import Kind, Message
from pep.people.subjects import Subject
from pep.protocol.events import Event
from pep.vault import Transaction


class UnsentJson(TypedDict):
    kind: Kind
    time: wire.Time
    to_delegate: bool


class Exported(TypedDict):
    undelivered_events: list[Event]
    unsent_messages: list[UnsentJson]
    language: Annotated[str | None, Meta(description="The one in which they are written to.")]


def export(tx: Transaction, cards: Sequence[Subject]) -> Exported:
    found: Exported = {"undelivered_events": [], "unsent_messages": [], "language": cards[0].profile.language}
    theirs = sa.select(table).where(table.c.pseudonym.in_([card.pseudonym for card in cards]))
    for row in tx.connection.execute(theirs.where(table.c.state != "delivered").order_by(table.c.queued_at)).all():
        if row.lane == "services":
            found["undelivered_events"].append(outbox.read(tx, row, Event)[1])
        elif row.lane != "changes" and row.state == "due":
            _, one = outbox.read(tx, row, Message)
            time = wire.timestamp(row.queued_at)
            found["unsent_messages"].append({"kind": one.kind, "time": time, "to_delegate": one.to_delegate})
    return found
