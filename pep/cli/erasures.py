from pathlib import Path

import click

from pep.cli import options
from pep.cli.reporting import print_json
from pep.operations import erasure_record
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.home
def command(home: Path) -> None:
    """Print the record of erasures, for `sayso restore --erasures`. It holds pseudonyms alone."""
    with Vault(Home.at(home)) as vault, vault.read() as tx:
        print_json(erasure_record.current(tx.connection, tx.state.store))
