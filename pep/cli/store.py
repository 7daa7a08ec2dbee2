from functools import partial
from pathlib import Path
from typing import Any

import click
from flask import Flask

from pep.api import store
from pep.cli import options
from pep.server import workers
from pep.server.bare import base_app
from pep.settings import Home
from pep.store.local import Store


@click.command()
@options.listener(8471)
@options.home
def command(home: Path, **listener: Any) -> None:
    """Run the store alone. Its home folder needs only the PEP's pep-public.json."""
    settled = Home.at(home)
    Store(settled).close()  # so that a missing file stops start-up, not a worker
    workers.run(partial(_load, settled), workers.Listener(**listener), "Sayso's store")


def _load(home: Home) -> Flask:
    app = base_app()
    app.extensions["store"] = Store(home)
    for area in (store.area, store.orders_area):
        app.register_blueprint(area.blueprint)
    return app
