from pathlib import Path

import click

from pep.auth import links, staff
from pep.base import wire
from pep.base.caller import Role, operator
from pep.cli import options
from pep.cli.reporting import say
from pep.settings import Home
from pep.vault import Vault

_user = click.option("--user", metavar="NAME", required=True, help="The name that the audit log knows them by.")


@click.group()
def command() -> None:
    """Let staff into the pages at /console/, and put them out."""


@command.command()
@_user
@click.option("--registrar", is_flag=True, help="For the front desk.")
@click.option("--auditor", is_flag=True, help="For an auditor.")
@click.option("--admin", is_flag=True, help="For an admin, who may also do what a registrar may.")
@options.expires_in("15m", "Such as 15m or 8h; at most 30d.")
@options.home
def link(user: str, seconds: int, home: Path, **on: bool) -> None:
    """Print a one-time link that signs a member of staff in."""
    if len(roles := [Role(name) for name, given in on.items() if given]) != 1:
        raise click.UsageError("give one of --registrar, --auditor and --admin")
    with Vault(Home.at(home)) as vault:
        made = staff.issue_link(vault, operator(), roles[0], user, seconds=seconds)
        if vault.settings.public_url is None:
            say(f"warning: `public_url` is not set, so the link points at {links.DEFAULT_URL}")
    say(f"This link works once, until {wire.timestamp(made.expires_at)}.")
    click.echo(made.url)


@command.command("sign-out")
@_user
@options.home
def sign_out(user: str, home: Path) -> None:
    """End the sessions and unused links of a member of staff."""
    with Vault(Home.at(home)) as vault:
        ended = staff.end(vault, operator(), user)
    click.echo(f"Sessions and links ended: {ended}.")
