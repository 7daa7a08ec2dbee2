from pathlib import Path

import click

from pep.cli import options
from pep.cli.reporting import print_json
from pep.operations import erasure_record
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.always_json
@options.home
def command(home: Path) -> None:
    """Print the record for `sayso restore --erasures`: all that has been erased, refused or revoked.

    Only pseudonyms and times are in the clear. The rest opens with the root key and a backup.
    """
    with Vault(Home.at(home)) as vault:
        print_json(erasure_record.seal(erasure_record.current(vault), vault.root))
