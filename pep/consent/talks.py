"""A negotiation as it is stored between rounds. It holds no identifier: the service knows which one it used."""

from collections.abc import Iterator
from typing import Any, Literal

import msgspec
import sqlalchemy as sa

from pdp.xpacml import Context, Requester
from pdp.xpacml.negotiation import Answer, Outcome, Terms, Want
from pep.base import wire
from pep.consent import rows
from pep.database.consent_tables import negotiations
from pep.people import subjects
from pep.people.subjects import Subject
from pep.protocol.signing import digest
from pep.vault import Transaction

Status = Literal["choosing", "offered", "ask", "agreed", "failed", "declined", "stopped"]
"""`declined` is also how it ends when nobody answers, so that a no looks like there being no such person."""

OPEN = ("choosing", "offered", "ask")
KEPT_SECONDS = 7 * 86400  # after its expiry, for a service that polls late


class Proposal(msgspec.Struct, frozen=True, kw_only=True):
    """Who wants what. `policy` is the service's file, if it sent that and so left its choices to the server."""

    requester: Requester
    wants: tuple[Want, ...]
    policy: str | None = None
    p3p_policy: str | None = None
    takes_offers: bool = True

    @property
    def user(self) -> str:
        return self.requester.id or ""

    def fingerprint(self) -> str:
        return digest(msgspec.json.encode(self))


class Talk(msgspec.Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    id: str
    status: Status
    proposal: Proposal
    target: bytes
    unclaimed: bool
    """It named nobody, and nobody has chosen a card."""
    by_handle: bool
    afresh: bool
    ip: str | None
    place: str | None
    link: str
    created_at: int
    expires_at: int
    answers: tuple[Answer, ...] = ()
    taken: tuple[Terms | None, ...] = ()
    left_out: tuple[int, ...] = ()
    outcome: Outcome = Outcome(())
    repeats: str | None = None
    transaction: str | None = None
    consent: str | None = None

    @property
    def context(self) -> Context:
        return Context(ip=self.ip, place=self.place)

    def status_at(self, now: float) -> Status:
        return "declined" if self.status in OPEN and now >= self.expires_at else self.status

    def changed(self, **fields: Any) -> "Talk":
        return msgspec.structs.replace(self, **fields)


def save(tx: Transaction, talk: Talk, card: Subject | None) -> None:
    is_open = talk.status in OPEN
    due_at = talk.expires_at + (0 if is_open else KEPT_SECONDS)
    columns = rows.seal(tx, negotiations, talk.id, card, talk)
    rows.put(tx, negotiations, {**columns, "target": talk.target, "open": is_open, "due_at": due_at})


def load(tx: Transaction, talk_id: str, *, lock: bool = False) -> tuple[Talk, Subject | None] | None:
    """With the card that it is about, if there is one yet. That is locked first."""
    query = sa.select(negotiations).where(negotiations.c.id == talk_id)
    row = tx.connection.execute(query).first() if wire.is_id(talk_id) else None
    if row is None:
        return None
    card = _card(tx, row, lock)
    if lock:
        seen, row = row, tx.connection.execute(query.with_for_update()).first()
        if row is None:
            return None
        if row.pseudonym != seen.pseudonym:  # a card was chosen, or erased, meanwhile
            card = _card(tx, row, lock)
    return rows.unseal(tx, negotiations, row, card, Talk), card


def about(tx: Transaction, card: Subject, *, open_only: bool = False) -> Iterator[Talk]:
    query = sa.select(negotiations).where(negotiations.c.pseudonym == card.pseudonym)
    for row in tx.connection.execute(query.where(negotiations.c.open) if open_only else query).all():
        yield rows.unseal(tx, negotiations, row, card, Talk)


def pending(tx: Transaction, target: bytes, card: Subject | None) -> list[Talk | None]:
    """Those still open towards this name. None stands for one from before the name was given to this card."""
    found = tx.connection.execute(sa.select(negotiations).where(*_pending(tx, target)))
    whose = card and card.pseudonym
    return [rows.unseal(tx, negotiations, row, card, Talk) if row.pseudonym == whose else None for row in found]


def count_pending(tx: Transaction, target: bytes) -> int:
    return tx.connection.execute(sa.select(sa.func.count()).where(*_pending(tx, target))).scalar_one()


def _pending(tx: Transaction, target: bytes) -> tuple[sa.ColumnElement[bool], ...]:
    return negotiations.c.target == target, negotiations.c.open, negotiations.c.due_at > int(tx.now)


def _card(tx: Transaction, row: sa.Row[Any], lock: bool) -> Subject | None:
    return subjects.by_pseudonym(tx, row.pseudonym, lock=lock) if row.pseudonym else None
