from pathlib import Path

import click

from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.cli import options
from pep.cli.reporting import print_json, progress, say
from pep.operations.backup import back_up
from pep.settings import Home
from pep.vault import Vault


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@options.as_json
@options.home
def command(file: Path, as_json: bool, home: Path) -> None:
    """Copy both databases, as of one moment, into a new FILE. The servers may run meanwhile."""
    with Vault(Home.at(home)) as vault, progress("Copying values") as report:
        copied = back_up(vault, operator(), file, report)
    if as_json:
        print_json(copied)
    say(f"Wrote {file}: {copied.subjects:,} subjects, {copied.values:,} values. It opens only with the root key.")
    if copied.lost:
        raise Corrupt(f"the store is missing {copied.lost:,} values, which are not in the backup; keep the older ones")
