import threading
from functools import partial
from pathlib import Path
from typing import Any

import click
from flask import Flask

from pep.cli import options
from pep.http import server
from pep.http.app import create_app
from pep.records import sweeper
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.listener(8470)
@options.home
def command(home: Path, **listener: Any) -> None:
    """Run the server, with its sweeper and, unless `store_url` is set, the store."""
    settled = Home.at(home)
    with Vault(settled) as vault, vault.read() as tx:  # so that a wrong key or setting stops start-up, not a worker
        vault.published(tx)
    server.run(partial(_load, settled), server.Listener(**listener), "Sayso")


def _load(home: Home) -> Flask:
    vault = Vault(home)
    threading.Thread(target=sweeper.run, args=(vault, threading.Event()), name="sweeper", daemon=True).start()
    return create_app(vault)
