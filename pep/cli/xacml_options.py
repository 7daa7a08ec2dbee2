"""How a command is told to read XACML: by its options, and else by the home folder's settings."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from pep.cli import options

if TYPE_CHECKING:
    from pep.settings import Home
    from pep.settings.xacml import Xacml

Reading = Callable[[], dict[str, Any]]
"""Gives the keyword arguments of `XacmlPdp.load`. A command that meets no XACML never calls it."""

dialect = click.option("--dialect", type=click.Choice(["wso2"]), help="Read XACML as WSO2's Balana does.")
timezone = click.option("--timezone", metavar="ZONE", help="In XACML, the zone of the clock and of times with none.")


def stated(home: "Home", dialect: str | None, timezone: str | None) -> "Xacml":
    given = {name: value for name, value in {"dialect": dialect, "timezone": timezone}.items() if value}
    settings = home.settings.xacml
    try:
        return msgspec.convert(msgspec.structs.asdict(settings) | given, type(settings))
    except msgspec.ValidationError as error:
        raise click.BadParameter(str(error), param_hint="--timezone") from None


def reading(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and pass them on as `reading`."""

    @dialect
    @timezone
    @options.home
    @wraps(command)
    def told(home: Path, dialect: str | None, timezone: str | None, **arguments: Any) -> None:
        def read() -> dict[str, Any]:
            # These are most of a command's start-up.
            from pep.settings import Home
            from pep.xacml import plugins

            return plugins.reading(stated(Home.at(home), dialect, timezone), home)

        command(**arguments, reading=read)

    return told
