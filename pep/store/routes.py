"""The store's two routes."""

from collections.abc import Mapping

import msgspec
from flask import Blueprint, Response, request

from pep import wire
from pep.http.messages import answer, raw_body
from pep.http.openapi.inputs import takes_body
from pep.store.local import Store
from pep.store.orders import MAX_ORDER_BYTES
from pep.store.remote import FETCH_PATH, ORDERS_PATH

MAX_FETCH_BYTES = 512 * 1024


class Fetch(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    ticket: str
    proof: str


def store_routes(store: Store, *, take_orders: bool) -> Blueprint:
    """A store inside the PEP's process is given its orders directly, so it needs no route for them."""
    routes = Blueprint("store", __name__)

    @takes_body(MAX_FETCH_BYTES)
    def fetch(sent: Fetch) -> Response:
        return _cells(store.fetch(sent.ticket, sent.proof))

    def obey() -> Response:
        signature = request.headers.get("Authorization", "").removeprefix("Bearer ")
        store.authenticate(signature)  # before a stranger can make the store read a large body
        return _cells(store.obey(signature, raw_body(MAX_ORDER_BYTES)))

    routes.post(FETCH_PATH)(fetch)
    if take_orders:
        routes.post(ORDERS_PATH)(obey)
    return routes


def _cells(cells: Mapping[str, bytes]) -> Response:
    return answer({"cells": {cell: wire.encode(ciphertext) for cell, ciphertext in cells.items()}})
