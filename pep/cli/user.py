from pathlib import Path

import click

from pep.auth import accounts, credentials, links, users
from pep.base import wire
from pep.base.caller import operator
from pep.cli import options
from pep.cli.reporting import print_json, say, say_if_pending
from pep.people import subjects
from pep.settings import Home
from pep.vault import Vault

_LINKS: dict[str, tuple[links.Kind, str]] = {
    "invite": ("invitation", "Print a one-time link at which a person chooses their first password."),
    "reset": ("reset", "Print a one-time link at which a person chooses a new password."),
    "link": ("link", "Print a one-time link that signs a person in without a password."),
}

_subject = click.argument("subject", metavar="ID")
_only = click.option(
    "--only",
    type=click.Choice(["person", "staff"]),
    help="Where a person and a user have the same name, leave the other alone.",
)


@click.group()
def command() -> None:
    """Manage how people and staff sign in. ID is a person's identifier, as in their record, or a user's name."""


def _add_link_command(name: str, kind: links.Kind, summary: str) -> None:
    @command.command(name, help=summary)
    @_subject
    @options.expires_in(options.duration(links.DEFAULT_SECONDS[kind]), "Such as 15m or 8h; at most 30d.")
    @options.home
    def issue(subject: str, seconds: int, home: Path) -> None:
        with Vault(Home.at(home)) as vault:
            link = links.issue(vault, operator(), kind, subject, seconds=seconds)
            with vault.read() as tx:
                if subjects.find(tx, subjects.lookup(vault, subject)) is None:
                    say("warning: no record is held under this identifier yet")
            if vault.settings.public_url is None:
                say(f"warning: `public_url` is not set, so the link points at {links.DEFAULT_URL}")
        say(f"This link works once, until {wire.timestamp(link.expires_at)}.")
        click.echo(link.url)


for _name, (_kind, _summary) in _LINKS.items():
    _add_link_command(_name, _kind, _summary)


@command.command("list")
@options.always_json
@options.home
def list_accounts(home: Path) -> None:
    """Print each account, as JSON Lines."""
    with Vault(Home.at(home)) as vault:
        for account in accounts.every(vault):
            print_json(account.to_json())


@command.command()
@_subject
@_only
@options.home
def disable(subject: str, only: credentials.Kind | None, home: Path) -> None:
    """Shut out a person, a service or a member of staff, and end their sessions, tokens and live tickets."""
    with Vault(Home.at(home)) as vault:
        outcome = credentials.disable(vault, operator(), subject, only)
        with vault.read() as tx:
            kinds, known_as = credentials.kinds(tx, subject, only), users.known_as(tx, subjects.normalize(subject))
    say("Disabled, both as a person and as staff." if len(kinds) > 1 else "Disabled.")
    if "staff" in kinds and len(known_as) > 1:
        say(f"That covers each of their names as staff: {', '.join(known_as)}.")
    say_if_pending(outcome)


@command.command()
@_subject
@_only
@options.home
def enable(subject: str, only: credentials.Kind | None, home: Path) -> None:
    """Let somebody who is disabled or throttled sign in again."""
    with Vault(Home.at(home)) as vault:
        credentials.enable(vault, operator(), subject, only)
    say("Enabled.")


@command.command()
@_subject
@options.home
def remove(subject: str, home: Path) -> None:
    """Delete a person's account and credentials. Their record stays."""
    with Vault(Home.at(home)) as vault:
        outcome = credentials.remove(vault, operator(), subject)
    say("Removed.")
    say_if_pending(outcome)
