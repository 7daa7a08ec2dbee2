"""Find entries in the database, newest first, by the index that fits."""

import heapq
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

import sqlalchemy as sa

from pdp.accents import composed
from pdp.xpacml.catalog import Catalog, Kind
from pep.audit import indexes, opening
from pep.audit.chains import Row
from pep.audit.opening import Line
from pep.base.errors import InvalidInput
from pep.database.engine import batches
from pep.database.tables import audit_entries
from pep.vault import Transaction

ORDER = (audit_entries.c.microseconds, audit_entries.c.chain, audit_entries.c.position)

_FIRST_ROWS, _MOST_ROWS = 128, 2048
_ATTRIBUTES = ("permitted", "ask", "denied", "attributes", "written")
_ENTRIES = audit_entries.c

_Order = tuple[int, int, int]


@dataclass(frozen=True, slots=True, kw_only=True)
class Wanted:
    """An entry must meet all that is given. A name stands for the earlier names of the same thing too."""

    since: datetime | None = None
    until: datetime | None = None
    """The first moment that is left out."""
    requester: str | None = None
    purpose: str | None = None
    attribute: str | None = None
    event: str | None = None

    def is_met(self, tx: Transaction, details: Mapping[str, Any]) -> bool:
        """As far as what is sealed goes."""
        if self.requester is None and self.purpose is None and self.attribute is None:
            return True
        catalog = tx.policies.catalog
        attributes = (name for part in _ATTRIBUTES for name in details.get(part) or ())
        return (
            _among(catalog, "user", self.requester, [indexes.asker(details)])
            and _among(catalog, "purpose", self.purpose, [details.get("purpose")])
            and _among(catalog, "attribute", self.attribute, attributes)
        )

    def tags(self, tx: Transaction) -> set[int]:
        names = tx.policies.catalog.names("user", composed(self.requester.strip())) if self.requester else ()
        return {indexes.requester(tx.vault.organization_key, name) for name in names}


EVERYTHING = Wanted()


def newest(
    tx: Transaction,
    wanted: Wanted = EVERYTHING,
    before: str | None = None,
    *,
    among: Collection[str] | None = None,
    overrides_only: bool = False,
) -> Iterator[Line]:
    """Those that may be wanted, of the pseudonyms `among` or of anybody. Opened, each must still pass `is_met`."""
    since = opening.microseconds(wanted.since) if wanted.since else -(2**62)
    below = (opening.microseconds(wanted.until) if wanted.until else 2**62, -1, 0)
    if before is not None:
        if not (last := order_in(before)):
            raise InvalidInput("`before` is not the `next` of an earlier page")
        below = min(below, last)
    tags = {*wanted.tags(tx), indexes.UNTAGGED} if wanted.requester else None
    also = [_ENTRIES.event == wanted.event] if wanted.event else []
    rows = partial(_rows, tx, since, below, [*also, _ENTRIES.override] if overrides_only else also)
    if among is not None:
        sources = [rows(_ENTRIES.initials == initials) for initials in {indexes.initials(one) for one in among}]
        sources += [] if overrides_only else [_rolls(tx, since, below, among)]
    else:
        sources = [rows(_ENTRIES.requester == tag) for tag in tags] if tags else [rows(sa.true())]
    for row in heapq.merge(*sources, key=_order, reverse=True):
        if (tags is None or row["requester"] in tags) and wanted.event in (None, row["event"]):
            found = opening.lines(tx.vault.organization_key, row, among)
            yield from (line for line in reversed(found) if line.order < below)


def _rows(
    tx: Transaction, since: int, below: _Order, also: list[sa.ColumnElement[bool]], which: sa.ColumnElement[bool]
) -> Iterator[Row]:
    """A few at a time, since most readers stop after a page. A roll that `below` is in the middle of is among them."""
    query = sa.select(audit_entries).where(which, *also, _ENTRIES.microseconds >= since)
    query, size = query.order_by(*(column.desc() for column in ORDER)), _FIRST_ROWS
    position: sa.ColumnElement[int] = _ENTRIES.position - _ENTRIES.people
    while True:
        bound = sa.tuple_(*ORDER[:2], position) < sa.tuple_(*(sa.literal(part, sa.BigInteger) for part in below))
        page = query.where(_ENTRIES.microseconds <= below[0], bound).limit(size)
        yield from (rows := tx.connection.execute(page).mappings().all())
        if len(rows) < size:
            return
        below, size, position = _order(rows[-1]), min(4 * size, _MOST_ROWS), _ENTRIES.position


def _rolls(tx: Transaction, since: int, below: _Order, among: Collection[str]) -> Iterator[Row]:
    mentioned = {tuple(row) for pseudonym in among for row in tx.connection.execute(indexes.rolls_of(pseudonym))}
    within = (order for order in mentioned if order[0] is not None and since <= order[0] and order[:2] <= below[:2])
    for some in batches(sorted(within, reverse=True), 32):
        these = sa.or_(*((_ENTRIES.chain == chain) & (_ENTRIES.position == position) for _, chain, position in some))
        rows = tx.connection.execute(sa.select(audit_entries).where(these)).mappings()
        yield from sorted(rows, key=_order, reverse=True)


def _order(row: Row) -> _Order:
    return row["microseconds"], row["chain"], row["position"]


def order_in(entry_id: str) -> _Order | None:
    match = re.fullmatch(r"([0-9]{1,18})-([0-9]{1,4})-([0-9]{1,18})", entry_id)
    return (int(match[1]), int(match[2]), int(match[3])) if match else None


def _among(catalog: Catalog, kind: Kind, wanted: str | None, stated: Iterable[object]) -> bool:
    current = (catalog.current(kind, composed(name.strip())) for name in stated if isinstance(name, str))
    return wanted is None or catalog.current(kind, composed(wanted.strip())) in current
