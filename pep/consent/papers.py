"""What is kept for as long as a card is: its consents, its transactions, and what spares asking twice."""

from collections.abc import Sequence
from typing import ClassVar, Literal, TypeVar

import msgspec
import sqlalchemy as sa

from pep.base import wire
from pep.base.errors import InvalidInput
from pep.consent import rows
from pep.database.consent_tables import papers
from pep.people import subjects
from pep.people.subjects import Subject
from pep.vault import Transaction


class Paper(msgspec.Struct, frozen=True, kw_only=True):
    kind: ClassVar[str]

    version: Literal[1] = 1
    id: str


_P = TypeVar("_P", bound=Paper)


def derived_id(tx: Transaction, *parts: str) -> str:
    return tx.vault.organization_key.mac(*parts)[:16].hex()


def put(tx: Transaction, card: Subject, paper: Paper) -> None:
    """One that is replaced keeps its place in the order."""
    columns = rows.seal(tx, papers, paper.id, card, paper)
    insert = tx.vault.database.upsert(papers).values(**columns, kind=paper.kind, microseconds=int(tx.now * 1_000_000))
    tx.connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_=columns))


def find(tx: Transaction, kind: type[_P], paper_id: str) -> tuple[Subject, _P] | None:
    """With the card that it is about. To write, the caller must have locked the person."""
    query = sa.select(papers).where(papers.c.id == paper_id, papers.c.kind == kind.kind)
    row = tx.connection.execute(query).first() if wire.is_id(paper_id) else None
    card = subjects.by_pseudonym(tx, row.pseudonym) if row else None
    return (card, rows.unseal(tx, papers, row, card, kind)) if row and card else None


def of(
    tx: Transaction, kind: type[_P], cards: Sequence[Subject], limit: int | None = None, before: str | None = None
) -> list[tuple[Subject, _P]]:
    """Newest first. `before` is the id of one of them."""
    whose = {card.pseudonym: card for card in cards}
    query = sa.select(papers).where(papers.c.pseudonym.in_(whose), papers.c.kind == kind.kind)
    if before is not None:
        last = tx.connection.execute(query.where(papers.c.id == before)).first() if wire.is_id(before) else None
        if last is None:
            raise InvalidInput("`before` is not the `next` of an earlier page")
        bound = sa.tuple_(sa.literal(last.microseconds, sa.BigInteger), sa.literal(last.id))
        query = query.where(sa.tuple_(papers.c.microseconds, papers.c.id) < bound)
    found = tx.connection.execute(query.order_by(papers.c.microseconds.desc(), papers.c.id.desc()).limit(limit))
    return [(whose[row.pseudonym], rows.unseal(tx, papers, row, whose[row.pseudonym], kind)) for row in found]


def delete(tx: Transaction, paper_id: str) -> None:
    tx.connection.execute(papers.delete().where(papers.c.id == paper_id))
