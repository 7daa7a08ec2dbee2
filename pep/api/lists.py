"""What a person calls about the items of their own lists."""

from typing import Annotated, TypedDict

import msgspec
from flask import request

from pep.access import editing, own, writing
from pep.access.asking import Access
from pep.access.listing import ItemId, Items, Limit, Part, Since
from pep.api.answers import MUST_BE_KEPT
from pep.api.subject import NO_RECORD, TAG, OnCard
from pep.base import wire
from pep.base.errors import InvalidInput
from pep.records import items
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Given, IfMatch, Parameter
from pep.web.routes import SUBJECTS, Area, Tagged

area = Area("lists", TAG, guards.allow, NO_RECORD)

_A_PAGE = 100


def _part(_: object) -> Part:
    given = {name: request.args[name] for name in Part.__struct_fields__ if name in request.args}
    try:
        return msgspec.convert({"limit": _A_PAGE, **given}, Part, strict=False)
    except msgspec.ValidationError as error:
        raise InvalidInput(f"the query is invalid: {error}") from None


_AFTER = Annotated[ItemId, msgspec.Meta(description="The `next` of the page before.")]
_LIMIT = Annotated[Limit, msgspec.Meta(extra_json_schema={"default": _A_PAGE})]
_Part = Annotated[
    Part,
    Given(
        _part,
        [Parameter("query", "since", Since), Parameter("query", "after", _AFTER), Parameter("query", "limit", _LIMIT)],
        {422: "A parameter is invalid, or `attribute` is not a list."},
    ),
]
_ATTRIBUTE = Annotated[str, msgspec.Meta(description="One list. Without it, all of them.")]
_Attribute = Annotated[
    str | None, Given(lambda _: request.args.get("attribute"), [Parameter("query", "attribute", _ATTRIBUTE)])
]


class OwnPage(TypedDict):
    values: wire.Values
    items: Items
    next: wire.Id | None


@area.route("GET /v1/me/lists", SUBJECTS)
def get_lists(vault: Vault, owner: OnCard, attribute: _Attribute, part: _Part) -> OwnPage:
    """Read a page of one's lists, oldest first, with each item's id and time."""
    with vault.read() as tx:
        catalog = tx.policies.catalog
        names = items.among(catalog, catalog.attributes) if attribute is None else [items.require(catalog, attribute)]
    if not names:
        return {"values": {}, "items": {}, "next": None}
    granted, values = own.page(vault, owner, tuple(names), part)
    return {"values": values, "items": granted.listed.items(), "next": granted.listed.next}


@area.route("PATCH /v1/me/lists", SUBJECTS, example={"add": {"wishes": "A red bicycle"}}, refusals=MUST_BE_KEPT)
def edit_lists(vault: Vault, owner: OnCard, sent: editing.Edit, if_match: IfMatch) -> Tagged[writing.WrittenJson]:
    """Add and remove items of one's lists, all or none.

    The example needs a `many` attribute `wishes` in the catalog.
    """
    if not (sent.add or sent.remove):
        raise InvalidInput("there is nothing to write; send `add` or `remove`")
    written = writing.write(vault, owner, Access().request(owner), {}, if_match=if_match, edit=sent)
    return Tagged(written.to_json(), written.etag)
