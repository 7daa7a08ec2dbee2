from datetime import UTC, datetime
from pathlib import Path

import click

from pdp.xpacml import Policies, load_policies
from pdp.xpacml.diff import diff_policies
from pep.base.caller import operator
from pep.cli import options
from pep.cli.diff import show
from pep.cli.reporting import say, say_if_pending
from pep.operations import publishing
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.policy_folder
@options.home
@click.option("--dry-run", is_flag=True, help="Show who would gain and lose what, and check, but publish nothing.")
def command(folder: Path, home: Path, dry_run: bool) -> None:
    """Validate a policy folder, then switch every process to it at once."""
    policies = load_policies(folder)
    with Vault(Home.at(home)) as vault:
        if dry_run:
            _rehearse(vault, folder, policies)
            return
        published = publishing.publish(vault, operator(), policies)
    if published.changed:
        say(f"Published {folder} as version {published.version}.")
    else:
        say(f"Nothing to publish: {folder} is the same as version {published.version}.")
    say_if_pending(published.revocation)


def _rehearse(vault: Vault, folder: Path, policies: Policies) -> None:
    with vault.read() as tx:
        in_force, version, now = tx.policies, tx.state.publication, datetime.fromtimestamp(tx.now, UTC)
    show(diff_policies(in_force, policies, now=now), policies.catalog)
    publishing.check(vault, policies)
    if dict(in_force.documents) == dict(policies.documents):
        say(f"Nothing to publish: {folder} is the same as version {version}.")
    else:
        say(f"Nothing was published. Without --dry-run, {folder} would replace version {version}.")
