"""Which items of the permitted lists a release is for."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Annotated, NamedTuple, NotRequired, TypedDict

import msgspec
from msgspec import Meta

from pep.base import wire
from pep.base.errors import TooLarge
from pep.people.subjects import Subject
from pep.protocol.ticket import MAX_ITEMS
from pep.records import items, keeping, pointers
from pep.records.items import Window
from pep.records.pointers import Pointer
from pep.records.splitting import Unsplit
from pep.vault import Transaction

ItemId = Annotated[str, Meta(pattern=r"^[0-9a-f]{32}$", max_length=32, examples=["064c0013d1a4008d3e1b5a70c6f284e7"])]
Since = Annotated[datetime, Meta(tz=True, description="Only what was added in this second or later.")]
Limit = Annotated[int, Meta(ge=1, le=MAX_ITEMS, description="The most items, of all of the lists together.")]


class Part(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Which items of lists are wanted. `after` is the `next` of the page before, or any item's id."""

    since: Since | None = None
    after: ItemId | None = None
    limit: Limit | None = None

    def window(self) -> Window:
        return Window(int(self.since.timestamp()) if self.since else 0, self.after or "", self.limit)


class ItemJson(TypedDict):
    id: wire.Id
    added_at: wire.Time


Items = Annotated[dict[str, list[ItemJson]], Meta(description="By attribute, in the order of its list.")]


class PageJson(TypedDict):
    items: NotRequired[Items]
    next: NotRequired[wire.Id | None]


class Listed(NamedTuple):
    """`lists` is by the name that was asked for, and has no empty one."""

    lists: Mapping[str, list[Pointer]] = {}
    next: str | None = None

    def to_json(self) -> PageJson:
        return {"items": self.items(), "next": self.next}

    def items(self) -> Items:
        return {
            name: [{"id": one.item, "added_at": wire.timestamp(one.written_at)} for one in some]
            for name, some in self.lists.items()
        }


def select(tx: Transaction, subject: Subject, names: Collection[str], part: Part | None) -> Listed:
    """`names` are of lists. Raises Unsplit."""
    if not names:
        return Listed()
    current = {name: tx.policies.catalog.current("attribute", name) for name in names}
    if wholes := pointers.of(tx, subject.pseudonym).keys() & current.values():
        raise Unsplit(subject.pseudonym, wholes)
    window = (part or Part()).window()
    most = window.limit or MAX_ITEMS
    found = items.of(tx, subject.pseudonym, names, window._replace(limit=most + 1))
    if len(found) > most and not window.limit:
        raise TooLarge(f"these lists have more than {MAX_ITEMS:,} items; read them by page, with `items.limit`")
    live = [one for one in found[:most] if tx.now < keeping.ends_at(tx, subject, one)]
    lists = {name: some for name in names if (some := [one for one in live if one.name(tx) == current[name]])}
    return Listed(lists, found[most - 1].item if len(found) > most else None)
