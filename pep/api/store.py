"""The store's routes."""

from collections.abc import Mapping
from typing import Annotated, TypedDict

import msgspec
from flask import Response, request

from pep.base import wire
from pep.protocol.files import ANY_MEDIA_TYPE
from pep.protocol.ticket import MAX_ITEMS
from pep.store.local import Store
from pep.store.orders import MAX_ORDER_BYTES, ChunkNumber, Order
from pep.store.remote import CHUNK_PATH, FETCH_PATH, ORDERS_PATH
from pep.web.messages import JSON, raw_body
from pep.web.routes import ANYONE, Area, Content, Tag

MAX_FETCH_BYTES = 512 * 1024 + 128 * MAX_ITEMS  # the ticket and the proof each name every cell

_TAG = Tag("Store", "The store, which holds ciphertext and knows nobody.")
_DOWN = {503: "The store's database is down."}
_JWT = "eyJhbGciOiJFZERTQSJ9.e30.c2lnbmF0dXJl"

area = Area("store", _TAG, refusals=_DOWN)
# A store inside the PEP's process is given its orders directly, so it needs no route for them.
orders_area = Area("orders", _TAG, refusals=_DOWN)


class Fetch(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    ticket: str
    proof: str


class FetchChunk(Fetch, frozen=True):
    number: ChunkNumber


class Cells(TypedDict):
    """Ciphertext, by the cell's id."""

    cells: dict[str, wire.Bytes]


@area.route(
    f"POST {FETCH_PATH}",
    ANYONE,
    limit=MAX_FETCH_BYTES,
    example={"ticket": _JWT, "proof": _JWT},
    refusals={403: "The ticket is refused, for `reason`."},
)
def fetch_cells(store: Store, sent: Fetch) -> Cells:
    """Fetch the cells that a ticket names.

    Send no bearer token. `proof` is a `sayso-proof+jwt`, signed with the holder's key.
    """
    return _cells(store.fetch(sent.ticket, sent.proof))


@area.route(
    f"POST {CHUNK_PATH}",
    ANYONE,
    limit=MAX_FETCH_BYTES,
    example={"ticket": _JWT, "proof": _JWT, "number": 0},
    refusals={403: "The ticket is refused, for `reason`."},
)
def fetch_chunk(store: Store, sent: FetchChunk) -> Annotated[Response, Content(ANY_MEDIA_TYPE, str)]:
    """Fetch one chunk of a file.

    `proof` asks for the file's cell alone. The answer is empty if there is no such chunk.
    """
    return Response(store.fetch_chunk(sent.ticket, sent.proof, sent.number), content_type=ANY_MEDIA_TYPE)


@orders_area.route(
    f"POST {ORDERS_PATH}",
    ANYONE,
    security="order",
    takes=[Content(JSON, Order, {"get": ["9f2c41d07be54a6c8d3e1b5a70c6f284"]})],
    refusals={400: None, 401: "The PEP did not sign this body, for this store, just now."},
)
def obey_order(store: Store) -> Cells:
    """Carry out an order of the PEP.

    Obeying an order twice changes nothing more. The answer has the cells of `get`.
    """
    signature = request.headers.get("Authorization", "").removeprefix("Bearer ")
    store.authenticate(signature)  # before a stranger can make the store read a large body
    return _cells(store.obey(signature, raw_body(MAX_ORDER_BYTES)))


def _cells(cells: Mapping[str, bytes]) -> Cells:
    return {"cells": {cell: wire.encode(ciphertext) for cell, ciphertext in cells.items()}}
