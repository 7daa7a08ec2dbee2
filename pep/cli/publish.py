from pathlib import Path

import click

from pdp.xpacml import load_policies
from pep.auth.caller import operator
from pep.cli import options
from pep.cli.reporting import say, say_if_pending
from pep.operations import publishing
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.policy_folder
@options.home
def command(folder: Path, home: Path) -> None:
    """Validate a policy folder, then switch every process to it at once."""
    policies = load_policies(folder)
    with Vault(Home.at(home)) as vault:
        published = publishing.publish(vault, operator(), policies)
    if published.changed:
        say(f"Published {folder} as version {published.version}.")
    else:
        say(f"Nothing to publish: {folder} is the same as version {published.version}.")
    say_if_pending(published.revocation)
