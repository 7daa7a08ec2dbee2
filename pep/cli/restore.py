from pathlib import Path

import click

from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.cli import options
from pep.cli.reporting import progress, say
from pep.operations import erasure_record
from pep.operations.restore import restore
from pep.settings.preparing import prepare


@click.command()
@click.argument("file", type=options.EXISTING_FILE)
@click.option(
    "--erasures",
    type=options.EXISTING_FILE,
    multiple=True,
    help="Erase these people again: what `sayso erasures` printed, or a newer backup.",
)
@click.option("--replace", is_flag=True, help="Discard what the vault here has gained since the backup.")
@options.home
def command(file: Path, erasures: tuple[Path, ...], replace: bool, home: Path) -> None:
    """Make a vault from a backup. Put the root key in the home folder first."""
    records = [erasure_record.read(path) for path in erasures]
    with progress("Restoring values") as report:
        copied = restore(prepare(home, {}), operator(), file, erasures=records, replace=replace, progress=report)
    say(f"Restored {copied.subjects:,} subjects and {copied.values:,} values, each under a new key.")
    say("Policies and facts are as they were at the backup: a consent withdrawn since then is in force again.")
    if not (records or replace):
        say("warning: without --erasures, anyone erased since the backup is back, as is any token revoked since.")
    if copied.lost:
        raise Corrupt(f"{copied.lost:,} values are missing or damaged in the backup, and were left out")
