from pathlib import Path

import click

from pep.base.caller import operator
from pep.cli import options
from pep.cli.reporting import say
from pep.notify import carriers, invitations
from pep.settings import Home
from pep.vault import Vault


@click.group()
def command() -> None:
    """Write to people, as [mail] says. A running server sends what these queue."""


@command.command()
@click.argument("subject", metavar="[ID]", required=False)
@click.option("--everybody", is_flag=True, help="All who have an address, and neither a password nor an invitation.")
@options.home
def invite(subject: str | None, everybody: bool, home: Path) -> None:
    """Send a person a one-time link at which they choose their first password."""
    if everybody == (subject is not None):
        raise click.UsageError("give one ID, or --everybody")
    with Vault(Home.at(home)) as vault:
        if subject is None:
            invitations.send_everybody(vault, operator())
        else:
            invitations.send(vault, operator(), subject)
        if vault.settings.public_url is None:
            say("warning: `public_url` is not set, so the link may point at the wrong server")
    say("Queued. `sayso serve` sends what is queued.")


@command.command()
@options.home
def check(home: Path) -> None:
    """Connect and sign in to the mail server, or read the gateway's secret. Nothing is sent."""
    carriers.check(Home.at(home))
    say("Messages can be handed over.")
