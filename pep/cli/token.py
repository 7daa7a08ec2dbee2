import time
from collections.abc import Sequence
from pathlib import Path

import click

from pdp.accents import composed
from pep.auth import tokens
from pep.base import wire
from pep.base.caller import Role, operator
from pep.cli import options
from pep.cli.reporting import print_json, say, say_if_pending
from pep.settings import Home
from pep.vault import Vault
from pep.xacml import tokens as standalone


class _IssueByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        named = not args or args[0] in (*self.commands, *ctx.help_option_names)
        return super().parse_args(ctx, args if named else ["issue", *args])


@click.group(cls=_IssueByDefault)
def command() -> None:
    """Issue, list and revoke bearer tokens. `issue` may be left out:

    \b
      sayso token --user ID --group G...   a service, or a member of staff
      sayso token --subject ID             a person, for their own record
      sayso token --admin                  registers, asserts facts and erases; reads no data
      sayso token --registrar --user NAME  the front desk: acts for people, on the record; reads no data
      sayso token --gateway --user ID      gets decisions for others, and never keys
      sayso token --auditor                reads the audit log, and never a value
    """


@command.command()
@click.option("--user", metavar="ID", help="The name that policies and the audit log know the bearer by.")
@click.option("--group", "groups", metavar="G", multiple=True, help="A group of the user's. Repeatable.")
@click.option("--place", metavar="PLACE", help="Where the user is, for Place conditions.")
@click.option("--subject", metavar="ID", help="For this person's own record.")
@click.option("--admin", is_flag=True, help="For an admin.")
@click.option("--registrar", is_flag=True, help="For a registrar, whom --user names.")
@click.option("--gateway", is_flag=True, help="For a gateway.")
@click.option("--auditor", is_flag=True, help="For an auditor.")
@options.expires_in("30d", "Such as 90s, 15m, 8h or 30d.")
@options.home
def issue(
    user: str | None,
    groups: Sequence[str],
    place: str | None,
    subject: str | None,
    seconds: int,
    home: Path,
    **on: bool,
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    on[Role.SUBJECT] = subject is not None
    role, *others = [Role(name) for name, given in on.items() if given] or [Role.SERVICE]
    if others or (role is Role.SUBJECT and user is not None):
        raise click.UsageError("a token has one role; choose a service, subject, admin, registrar, gateway or auditor")
    if role is Role.SERVICE and user is None:
        raise click.UsageError("say whom the token is for, with --user, --subject, --admin, --gateway or --auditor")
    if role is Role.REGISTRAR and user is None:
        raise click.UsageError("a registrar acts under their own name; give it with --user")
    if role is not Role.SERVICE and (groups or place):
        raise click.UsageError("--group and --place are for a service's token")
    groups = tuple(composed(name) for listed in groups for name in listed.split())
    place = place and composed(place)

    if role in (Role.SERVICE, Role.ADMIN) and not (groups or place or standalone.has_vault(Home.at(home))):
        secret, made = standalone.issue(Home.at(home), user or role, seconds, time.time(), admin=role is Role.ADMIN)
        say(f"There is no vault in {home}, so this token is only for `sayso serve --xacml`.")
        say(f"Token {made.id} expires at {wire.timestamp(made.expires_at)}.")
        click.echo(secret)
        return
    with Vault(Home.at(home)) as vault:
        name = subject if role is Role.SUBJECT else user
        secret, token = tokens.issue(vault, operator(), role, name, seconds=seconds, groups=groups, place=place)
        with vault.read() as tx:
            catalog = tx.policies.catalog
    unknown = [f"group `{group}`" for group in groups if catalog.current("group", group) not in catalog.groups]
    for what in unknown + (
        [f"place `{place}`"] if place and catalog.current("place", place) not in catalog.places else []
    ):
        say(f"warning: the catalog has no {what}, so it matches nothing")
    say(f"Token {token.id} expires at {wire.timestamp(token.powers.expires_at)}.")
    click.echo(secret)


@command.command("list")
@options.always_json
@options.home
def list_tokens(home: Path) -> None:
    """Print each token's id, powers and expiry, as JSON Lines."""
    if not standalone.has_vault(Home.at(home)):
        for made in standalone.issued(Home.at(home)):
            print_json(made.to_json())
        return
    with Vault(Home.at(home)) as vault:
        for token in tokens.issued(vault):
            print_json(token.to_json())


@command.command()
@click.argument("token")
@options.home
def revoke(token: str, home: Path) -> None:
    """End a token, given by its id or itself, and the live tickets that it got."""
    if not standalone.has_vault(Home.at(home)):
        standalone.revoke(Home.at(home), token)
        say("Revoked.")
        return
    with Vault(Home.at(home)) as vault:
        outcome = tokens.revoke(vault, operator(), token)
    say("Revoked.")
    say_if_pending(outcome)
