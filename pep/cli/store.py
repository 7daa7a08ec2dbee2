from functools import partial
from pathlib import Path
from typing import Any

import click
from flask import Flask

from pep.cli import options
from pep.http import server
from pep.http.base import base_app
from pep.settings import Home
from pep.store.local import Store
from pep.store.routes import store_routes


@click.command()
@options.listener(8471)
@options.home
def command(home: Path, **listener: Any) -> None:
    """Run the store alone. Its home folder needs only the PEP's pep-public.json."""
    settled = Home.at(home)
    Store(settled).close()  # so that a missing file stops start-up, not a worker
    server.run(partial(_load, settled), server.Listener(**listener), "Sayso's store")


def _load(home: Home) -> Flask:
    app = base_app()
    app.extensions["store"] = store = Store(home)
    app.register_blueprint(store_routes(store, take_orders=True))
    return app
