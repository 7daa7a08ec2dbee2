"""A subject's view of their own values."""

from typing import Annotated, Any, NotRequired, TypedDict

from msgspec import Meta, json

from pep.access import release
from pep.access.asking import Access
from pep.access.downloading import Base64
from pep.access.listing import Items, Part
from pep.base import wire
from pep.base.caller import Caller
from pep.people import remains, subjects
from pep.protocol.ticket import MAX_ITEMS
from pep.records import contents, earlier
from pep.vault import Vault


class EarlierJson(TypedDict):
    attribute: str
    value: Any
    written_at: wire.Time
    replaced_at: wire.Time
    content: NotRequired[Base64]


class Exported(TypedDict):
    attributes: wire.Values
    items: Items
    earlier_values: Annotated[list[EarlierJson], Meta(description="What was replaced and is kept, oldest first.")]
    withheld: Annotated[list[str], Meta(description="What their own bits keep them from reading.")]


def read(vault: Vault, caller: Caller) -> tuple[release.Release, dict[str, Any]]:
    """Every value that the catalog's `owner` and their own Bits let them read."""
    with vault.read() as tx:
        everything = tuple(tx.policies.catalog.attributes)
    granted, values = page(vault, caller, everything, Part(limit=MAX_ITEMS))
    while after := granted.listed.next:
        later, more = page(vault, caller, everything, Part(after=after, limit=MAX_ITEMS))
        lists = dict(granted.listed.lists)
        for name, some in later.listed.lists.items():
            lists[name], values[name] = lists.get(name, []) + some, values.get(name, []) + more[name]
        granted = granted._replace(listed=later.listed._replace(lists=lists))
    return granted, values


def page(
    vault: Vault, caller: Caller, attributes: tuple[str, ...], part: Part
) -> tuple[release.Release, dict[str, Any]]:
    return release.read(vault, caller, Access(attributes=attributes).request(caller), part=part)


def export(vault: Vault, caller: Caller) -> Exported:
    granted, values = read(vault, caller)
    with vault.read() as tx:
        card, catalog = subjects.own(tx, caller), tx.policies.catalog
        replaced = [
            EarlierJson(
                attribute=name,
                value=json.decode(one.value),
                written_at=wire.timestamp(one.written_at),
                replaced_at=wire.timestamp(one.replaced_at),
            )
            | _content(vault, one)
            for one in earlier.of(tx, card).values()
            if (name := catalog.current("attribute", one.attribute)) in granted.ruling.decision.permitted
            and tx.now < one.ends_at(catalog, remains.retention(card))
        ]
    return {
        "attributes": values,
        "items": granted.listed.items(),
        "earlier_values": replaced,
        "withheld": list(granted.ruling.decision.denied),
    }


def _content(vault: Vault, one: earlier.Earlier) -> Any:
    return {"content": contents.Stored(vault, one.described)} if one.described else {}
