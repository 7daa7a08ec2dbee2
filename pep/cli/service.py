from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import click

from pep.base.caller import operator
from pep.base.errors import Corrupt
from pep.cli import options
from pep.cli.reporting import print_json, say
from pep.consent import services
from pep.people import subjects
from pep.settings import Home
from pep.vault import Vault


@click.group()
def command() -> None:
    """Register the services that may negotiate, and that get events."""


@command.command()
@click.argument("user")
@click.option("--name", required=True, help="What people see.")
@click.option("--group", "groups", metavar="G", multiple=True, help="Its type. Repeatable.")
@click.option("--assurance", type=click.IntRange(min=0), metavar="N", help="How well its identity was checked.")
@click.option("--key", metavar="KEY", help="Its public key for envelopes, as `sayso envelope keygen` printed it.")
@click.option("--webhook", metavar="URL", help="The only address to which its events are sent.")
@click.option(
    "--webhook-format",
    type=click.Choice(["jwt", "standard"]),
    default="jwt",
    help="A JWT, or JSON signed as Standard Webhooks says, for which this prints the secret.",
)
@click.option("--secret-version", type=click.IntRange(min=1), default=1, metavar="N", help="Raise it for a new secret.")
@click.option(
    "--event",
    "events",
    type=click.Choice(get_args(services.OptIn)),
    multiple=True,
    help="A further kind of event that it wants. Repeatable.",
)
@click.option("--return-url", metavar="URL", help="Where a person goes back to, once they have answered.")
@click.option("--privacy-notice", metavar="URL", help="For receipts.")
@click.option("--address", help="Its postal address, for receipts.")
@click.option("--contact", help="Whom to write to about privacy, for receipts.")
@options.always_json
@options.home
def add(groups: tuple[str, ...], home: Path, **fields: Any) -> None:
    """Register the service whose credential names USER. This replaces, whole, any earlier registration."""
    service = services.Service(groups=tuple(name for listed in groups for name in listed.split()), **fields)
    with Vault(Home.at(home)) as vault:
        earlier = None
        with suppress(Corrupt), vault.read() as tx:  # registering again is the cure for a damaged one
            earlier = services.find(tx, subjects.normalize(service.user))
        print_json(services.register(vault, operator(), service))
    if earlier and (lost := _left_out(earlier, service)):
        say(f"warning: the registration that this replaces also had {', '.join(lost)}; give them again to keep them")


def _left_out(earlier: services.Service, service: services.Service) -> list[str]:
    return [
        option.opts[0]
        for option in add.params
        if option.name in services.Service.__struct_fields__
        and getattr(earlier, option.name) not in (None, ())
        and getattr(service, option.name) in (None, ())
    ]


@command.command("list")
@options.always_json
@options.home
def list_services(home: Path) -> None:
    """Print each registration, as JSON Lines."""
    with Vault(Home.at(home)) as vault:
        for service in services.registered(vault):
            print_json(service)


@command.command()
@click.argument("user")
@options.home
def remove(user: str, home: Path) -> None:
    """End a registration."""
    with Vault(Home.at(home)) as vault:
        services.remove(vault, operator(), user)
    say("Removed. Its tokens work for plain accesses until `sayso token revoke` ends them.")
