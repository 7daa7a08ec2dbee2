"""The enforcement point as a WSGI application."""

from flask import Flask, Response, request

from pdp.xacml import XacmlPdp
from pep.http import (
    admin_routes,
    auditor_routes,
    authzen_routes,
    bulk_routes,
    consent_routes,
    service_routes,
    sign_in_routes,
    subject_routes,
    xacml_routes,
)
from pep.http.base import base_app
from pep.http.guards import current_vault
from pep.http.messages import answer
from pep.http.xacml_guards import DecisionPoint
from pep.keys import signing_keys
from pep.portal import site
from pep.store.local import Store
from pep.store.routes import store_routes
from pep.vault import Vault
from pep.xacml.sources import Sources
from pep.xacml.tokens import Tokens


def create_xacml_app(authority: Vault | Tokens, pdp: XacmlPdp) -> Flask:
    """XACML and AuthZEN, which is all that a server with no vault has."""
    app = base_app()
    app.extensions["xacml"] = DecisionPoint(pdp, authority, (authority.home.settings.public_url or "").rstrip("/"))
    app.register_blueprint(xacml_routes.routes)
    app.register_blueprint(authzen_routes.routes)
    return app


def create_app(vault: Vault, pdp: XacmlPdp | None = None) -> Flask:
    app = create_xacml_app(vault, pdp or Sources().load())
    app.extensions["vault"] = vault
    for area in (
        service_routes,
        bulk_routes,
        subject_routes,
        admin_routes,
        auditor_routes,
        sign_in_routes,
        consent_routes,
        site,
    ):
        app.register_blueprint(area.routes)
    app.add_url_rule("/.well-known/jwks.json", "jwks", _jwks)
    if isinstance(vault.store, Store):
        app.register_blueprint(store_routes(vault.store, take_orders=False))
    return app


def _jwks() -> Response:
    with current_vault().read() as tx:
        now = None if request.args.get("retired") == "true" else tx.now
        return answer({"keys": signing_keys.public(tx.connection, tx.vault.organization_key, now)})
