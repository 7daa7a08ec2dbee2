"""The enforcement point as a WSGI application."""

from flask import Flask, Response, request

from pep.http import (
    admin_routes,
    auditor_routes,
    bulk_routes,
    consent_routes,
    service_routes,
    sign_in_routes,
    subject_routes,
)
from pep.http.base import base_app
from pep.http.guards import current_vault
from pep.http.messages import answer
from pep.keys import signing_keys
from pep.store.local import Store
from pep.store.routes import store_routes
from pep.vault import Vault


def create_app(vault: Vault) -> Flask:
    app = base_app()
    app.extensions["vault"] = vault
    for area in (
        service_routes,
        bulk_routes,
        subject_routes,
        admin_routes,
        auditor_routes,
        sign_in_routes,
        consent_routes,
    ):
        app.register_blueprint(area.routes)
    app.add_url_rule("/.well-known/jwks.json", "jwks", _jwks)
    if isinstance(vault.store, Store):
        app.register_blueprint(store_routes(vault.store, take_orders=False))
    return app


def _jwks() -> Response:
    with current_vault().read() as tx:
        return answer(
            {"keys": signing_keys.public(tx.connection, tx.now, retired=request.args.get("retired") == "true")}
        )
