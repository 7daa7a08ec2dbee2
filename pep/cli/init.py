from pathlib import Path

import click

from pep.base.caller import operator
from pep.cli import options
from pep.cli.publish import load
from pep.cli.reporting import say
from pep.operations.setup import initialize
from pep.settings.preparing import prepare


@click.command()
@options.policy_folder
@options.home
@click.option("--store-url", metavar="URL", help="Where `sayso store` will run, if not inside `sayso serve`.")
def command(folder: Path, home: Path, store_url: str | None) -> None:
    """Make the keys, databases and sayso.toml, and publish a policy folder (not its subjects/)."""
    policies = load(folder)
    made = prepare(home, {"store_url": store_url} if store_url else {})
    initialize(made, policies, operator())
    say(f"Made a vault in {made.folder}, and published {folder} as version 1.")
    say(f"Keep a copy of {made.root_key_file} somewhere safe: nothing opens without it, and no backup holds it.")
    if made.settings.store_url:
        say(f"Copy {made.public_key_file}, and nothing else, to the home folder of `sayso store`.")
