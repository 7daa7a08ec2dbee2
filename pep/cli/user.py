from collections.abc import Callable
from pathlib import Path

import click

from pep.auth import accounts, credentials, links
from pep.base import wire
from pep.base.caller import Caller, operator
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


@click.group()
def command() -> None:
    """Manage how people sign in. ID is a person's identifier, as in their record."""


def _add_link_command(name: str, kind: links.Kind, summary: str) -> None:
    @command.command(name, help=summary)
    @_subject
    @options.expires_in(f"{links.DEFAULT_SECONDS[kind] // 60}m", "Such as 15m or 8h; at most 30d.")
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
@options.home
def list_accounts(home: Path) -> None:
    """Print each account, as JSON Lines."""
    with Vault(Home.at(home)) as vault:
        for account in accounts.every(vault):
            print_json(account.to_json())


def _add_account_command(change: Callable[[Vault, Caller, str], str | None], summary: str) -> None:
    @command.command(change.__name__, help=summary)
    @_subject
    @options.home
    def run(subject: str, home: Path) -> None:
        with Vault(Home.at(home)) as vault:
            outcome = change(vault, operator(), subject)
        say(f"{change.__name__.capitalize()}d.")
        say_if_pending(outcome or "done")


_add_account_command(credentials.disable, "Stop a person signing in, and end their sessions, tokens and live tickets.")
_add_account_command(credentials.enable, "Let a disabled or throttled person sign in again.")
_add_account_command(credentials.remove, "Delete a person's account and credentials. Their record stays.")
