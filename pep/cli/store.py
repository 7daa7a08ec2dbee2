from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click
from flask import Flask

from pep.api import store
from pep.cli import options
from pep.server import databases, workers
from pep.server.bare import base_app
from pep.settings import Home
from pep.store.local import Store


@click.command()
@options.listener(8471)
@options.home
def command(home: Path, **listener: Any) -> None:
    """Run the store alone. Its home folder needs only the PEP's pep-public.json."""
    settled = Home.at(home)
    where = workers.Listener(**listener, tls_minimum=settled.settings.tls_minimum)
    workers.run(partial(_prepare, settled), where, "Sayso's store")


def _prepare(home: Home, _afresh: bool) -> Callable[[], Flask]:
    Store(home).close()
    return partial(_load, home)


def _load(home: Home) -> Flask:
    app = base_app(home.settings, home.settings.store_public_url or home.settings.store_url)
    app.extensions["store"] = Store(home)
    for area in (store.area, store.orders_area):
        app.register_blueprint(area.blueprint)
    databases.serve(app, home.settings)
    return app
