"""A shop with no checkout form: it asks Sayso for what an order needs, and forgets it when told to."""

import secrets
from pathlib import Path

from flask import Flask, abort, redirect, request, session
from flask.typing import ResponseReturnValue

from pep import Client, Corrupt, Envelope

USER = "corner-books"
POLICY = Path(__file__).with_name("service.xml")


def create_shop(sayso: Client, key: Path, orders: dict[str, Envelope]) -> Flask:
    """`key` is the file of the shop's private key. `orders` stands in for its database, by transaction."""
    shop = Flask(__name__)
    shop.secret_key = secrets.token_bytes(32)

    @shop.post("/checkout")
    def checkout() -> ResponseReturnValue:
        # It names nobody: the customer follows the link, signs in to Sayso, and chooses a card.
        negotiation = sayso.negotiate(None, POLICY)
        session["negotiation"] = negotiation.id
        return redirect(negotiation.link or "/return", 303)

    @shop.get("/return")
    def come_back() -> ResponseReturnValue:
        negotiation = sayso.resume(session.get("negotiation") or abort(400), POLICY)  # takes the offers that will do
        session["negotiation"] = negotiation.id
        if negotiation.link:
            return redirect(negotiation.link, 303)
        if negotiation.transaction is None:
            return {"ordered": False, "why": negotiation.status}
        if negotiation.transaction not in orders:
            orders[negotiation.transaction] = sayso.open(sayso.envelope(negotiation.transaction), key)
        return {"ordered": True, "transaction": negotiation.transaction}

    @shop.post("/events")
    def hear() -> ResponseReturnValue:
        try:
            event = sayso.event(request.get_data(), service=USER)
        except Corrupt:
            abort(400)
        if event.event in ("withdrawal", "erasure"):
            for transaction, order in list(orders.items()):
                if order.sub == event.subject:
                    orders.pop(transaction, None)
        return "", 204

    return shop
