"""The items of a `many` attribute. Each is a pointer of its own, and their ids sort in the order of the list.

A value from before its attribute had `many` is a whole: it stays one cell until `splitting` makes items of it.
"""

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa

from pdp.errors import RequestError
from pdp.xpacml import Catalog, Policies
from pdp.xpacml.values import canonical
from pep.base.errors import InvalidInput, TooLarge
from pep.database import tables
from pep.database.prepared import Prepared
from pep.keys.master import MasterKey
from pep.protocol.ticket import MAX_ITEMS
from pep.records import pointers, values
from pep.records.pointers import Draft, Pointer
from pep.vault import Transaction

_SECOND = 1_000_000
_STAMP_DIGITS = 14
_ROWS = tables.pointers.c
_THEIRS = _ROWS.pseudonym == sa.bindparam("pseudonym")
_IN_LIST = (_THEIRS, _ROWS.attribute == sa.bindparam("attribute"))
# Ids are picked from the index alone. Asked for whole rows, SQLite would scan the person's other lists too.
_IDS = sa.select(_ROWS.item).where(*_IN_LIST, tables.IS_ITEM).correlate(None)
_LIST = sa.select(tables.pointers).where(*_IN_LIST)
_LAST = sa.text("item DESC LIMIT 1")  # not max(), for which PostgreSQL reads all that it takes to be a few rows
_NEWEST = Prepared(_LIST.where(_ROWS.item == _IDS.order_by(_LAST).scalar_subquery()))
_WITH_ID = Prepared(sa.select(tables.pointers).where(_THEIRS, _ROWS.item == sa.bindparam("item")))
_LAST_ID = Prepared(sa.select(_ROWS.item).where(_THEIRS).order_by(_LAST))


class Window(NamedTuple):
    """Of the items of some lists together: the oldest `limit` of those added `since` a time, and `after` an id."""

    since: int = 0
    after: str = ""
    limit: int | None = None


def among(catalog: Catalog, names: Iterable[str]) -> list[str]:
    """Those of the names, current or earlier, that are of lists."""
    found = ((name, catalog.attributes.get(catalog.current("attribute", name))) for name in names)
    return [name for name, attribute in found if attribute and attribute.many]


def apart(catalog: Catalog, given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What is given for single values, and what for lists."""
    lists = {name: value for name, value in given.items() if values.writable(catalog, name).many}
    return {name: value for name, value in given.items() if name not in lists}, lists


def spread(value: Any) -> list[Any]:
    """The items that a whole value stands for."""
    return value if isinstance(value, list) else [] if value is None else [value]


def encode(policies: Policies, given: Mapping[str, Sequence[Any]]) -> dict[str, list[bytes]]:
    """The JSON of each item, under the catalog's own names, or InvalidInput."""
    encoded = {}
    for spelled, some in given.items():
        name = require(policies.catalog, spelled)
        if name in encoded:
            raise InvalidInput(f"attribute `{name}` is given twice")
        if len(some) > MAX_ITEMS:
            raise TooLarge(f"`{name}` is given more than {MAX_ITEMS:,} items at once")
        encoded[name] = [_encode(policies, name, item) for item in some]
    return encoded


def require(catalog: Catalog, spelled: str) -> str:
    attribute = values.writable(catalog, spelled)
    if not attribute.many:
        raise InvalidInput(f"`{attribute.name}` is not a list, so it has no items")
    return attribute.name


def new_id(stamp: int) -> str:
    return f"{stamp:0{_STAMP_DIGITS}x}{os.urandom(16 - _STAMP_DIGITS // 2).hex()}"


def next_stamp(tx: Transaction, locked: Iterable[str]) -> int:
    """The time in microseconds, but later than every item of these cards, so that no page passes a new one by."""
    last = (row.item for pseudonym in locked for row in _LAST_ID.all(tx.connection, pseudonym=pseudonym))
    return max([int(tx.now * _SECOND), *(int(item[:_STAMP_DIGITS], 16) + 1 for item in last if item)])


def numbered(new: Draft, item: str) -> Draft:
    return new._replace(pointer=new.pointer._replace(item=item))


def first(tx: Transaction, master: MasterKey, given: Mapping[str, Any]) -> list[Draft]:
    """The lists of a new record."""
    encoded = encode(tx.policies, {name: spread(value) for name, value in given.items()})
    drafts = (pointers.draft(tx, master, name, text) for name, some in encoded.items() for text in some)
    return [numbered(new, new_id(stamp)) for stamp, new in enumerate(drafts, next_stamp(tx, ()))]


def of_whole(whole: Pointer, text: bytes) -> list[tuple[Pointer, bytes]]:
    """What to `redraft` in its place. The items keep its clock, and sort before any that was added in its second."""
    ids = (new_id(stamp) for stamp in range((whole.written_at - 1) * _SECOND, whole.written_at * _SECOND))
    return [
        (whole._replace(item=item, revision=os.urandom(6).hex()), msgspec.json.encode(value))
        for value, item in zip(spread(msgspec.json.decode(text)), ids, strict=False)
    ]


def newest(tx: Transaction, pseudonym: str) -> dict[str, Pointer]:
    """The last item of each list, by its current name."""
    catalog, found = tx.policies.catalog, dict[str, Pointer]()
    for name in (attribute.name for attribute in catalog.attributes.values() if attribute.many):
        for stored in catalog.names("attribute", name):
            row = _NEWEST.first(tx.connection, pseudonym=pseudonym, attribute=stored)
            if row and (name not in found or found[name].item < row.item):
                found[name] = Pointer(*row)
    return found


def of(tx: Transaction, pseudonym: str, names: Collection[str], window: Window) -> list[Pointer]:
    """Oldest first. Each name that a list has had is a range of the index."""
    start = max(window.after, f"{max(window.since - 1, 0) * _SECOND:0{_STAMP_DIGITS}x}")
    ids = _IDS.where(_ROWS.item > start, _ROWS.written_at >= sa.literal(window.since, sa.BigInteger))
    ids = ids.order_by(_ROWS.item).limit(window.limit)
    query = _LIST.where(_ROWS.item.in_(ids)) if tx.vault.database.file else ids.with_only_columns(tables.pointers)
    found = [
        Pointer(*row)
        for stored in {stored for name in names for stored in tx.policies.catalog.names("attribute", name)}
        for row in tx.connection.execute(query, {"pseudonym": pseudonym, "attribute": stored})
    ]
    return sorted(found, key=lambda one: one.item)[: window.limit]


def find(tx: Transaction, pseudonym: str, name: str, item: str) -> Pointer | None:
    found = (Pointer(*row) for row in _WITH_ID.all(tx.connection, pseudonym=pseudonym, item=item))
    return next((one for one in found if one.item and one.name(tx) == name), None)


def _encode(policies: Policies, name: str, item: Any) -> bytes:
    if item is None:
        raise InvalidInput(f"an item of `{name}` cannot be null")
    values.check_depth(name, item)
    try:
        return values.encode(policies.catalog, {name: canonical(policies, name, item)})[name]
    except RequestError as error:
        raise InvalidInput(str(error)) from None
