"""The enforcement point as a WSGI application."""

from flask import Flask

from pep.api import (
    admin,
    authzen,
    bulk,
    consenting,
    delegating,
    files,
    holds,
    identifiers,
    keys,
    lists,
    negotiating,
    notifying,
    preferences,
    proving,
    registers,
    service,
    sign_in,
    store,
    subject,
    xacml,
    xacml_policies,
)
from pep.api.decision_point import DecisionPoint
from pep.consent import upgrading
from pep.console import site as console
from pep.portal import site
from pep.server import databases
from pep.server.bare import base_app
from pep.store.local import Store
from pep.vault import Vault
from pep.xacml.changes import journal_of
from pep.xacml.shelf import Shelf
from pep.xacml.sources import Sources
from pep.xacml.tokens import Tokens

_OF_A_VAULT = (
    service,
    files,
    bulk,
    subject,
    lists,
    negotiating,
    consenting,
    preferences,
    delegating,
    admin,
    holds,
    identifiers,
    registers,
    proving,
    notifying,
    sign_in,
    keys,
)


def create_xacml_app(authority: Vault | Tokens, sources: Sources) -> Flask:
    """XACML and AuthZEN, which is all that a server with no vault has."""
    settings = authority.home.settings
    app = base_app(settings, settings.public_url)
    app.extensions["point"] = DecisionPoint(
        Shelf(sources, journal_of(authority)), authority, (settings.public_url or "").rstrip("/")
    )
    for module in (xacml, xacml_policies, authzen):
        app.register_blueprint(module.area.blueprint)
    return app


def create_app(vault: Vault, sources: Sources | None = None) -> Flask:
    upgrading.finish(vault)
    app = create_xacml_app(vault, sources or Sources(settings=vault.settings.xacml, folder=vault.home.folder))
    app.extensions["vault"] = vault
    for module in _OF_A_VAULT:
        app.register_blueprint(module.area.blueprint)
    app.register_blueprint(site.routes)
    app.register_blueprint(console.routes)
    if isinstance(vault.store, Store):
        app.extensions["store"] = vault.store
        app.register_blueprint(store.area.blueprint)
    databases.serve(app, vault.settings)
    return app
