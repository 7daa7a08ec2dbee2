"""Options that several commands share."""

import re
from collections.abc import Callable
from functools import reduce, wraps
from pathlib import Path
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., object])

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

home = click.option(
    "--home",
    type=click.Path(file_okay=False, path_type=Path),
    default=".sayso",
    envvar="SAYSO_HOME",
    show_default=True,
    show_envvar=True,
    help="The folder with sayso.toml, the keys and the databases.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, for tools.")
always_json = click.option("--json", is_flag=True, expose_value=False, help="Changes nothing: the result is JSON.")


def policy_folder(command: Callable[..., None]) -> Callable[..., None]:
    """The command's `folder`, which may be given as an argument or as `--policies`."""

    @click.argument("argument", metavar="FOLDER", required=False, type=click.Path(path_type=Path))
    @click.option("--policies", type=click.Path(path_type=Path), metavar="FOLDER", help="In place of the argument.")
    @wraps(command)
    def either_way(argument: Path | None, policies: Path | None, **others: Any) -> None:
        if len(given := {*filter(None, (argument, policies))}) != 1:
            raise click.UsageError("name one policy folder, as an argument or with --policies")
        command(folder=given.pop(), **others)

    return either_way


def port(default: int) -> Callable[[_Command], _Command]:
    return click.option(
        "--port", type=click.IntRange(0, 65535), default=default, show_default=True, help="0 picks a free one."
    )


def listener(default_port: int) -> Callable[[_Command], _Command]:
    """One option for each field of `workers.Listener`."""
    options: list[Callable[[_Command], _Command]] = [
        port(default_port),
        click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on."),
        click.option("--workers", type=click.IntRange(1, 256), default=1, show_default=True, help="Processes."),
        click.option("--tls-cert", type=EXISTING_FILE, help="Serve HTTPS with this PEM certificate chain."),
        click.option("--tls-key", type=EXISTING_FILE, help="The certificate's private key."),
        click.option("--log-requests/--no-log-requests", default=True, help="Log a line for each request."),
    ]
    return lambda command: reduce(lambda wrapped, option: option(wrapped), reversed(options), command)


def expires_in(default: str, said: str) -> Callable[[_Command], _Command]:
    return click.option(
        "--expires-in", "seconds", metavar="TIME", default=default, show_default=True, callback=_seconds, help=said
    )


def duration(seconds: int) -> str:
    """As `--expires-in` takes it, in the largest unit that fits."""
    return next(f"{seconds // size}{unit}" for unit, size in _UNITS.items() if seconds % size == 0)


def _seconds(_context: click.Context, _option: click.Parameter, text: str) -> int:
    if not (match := re.fullmatch(r"([0-9]{1,9})([smhd])", text)):
        raise click.BadParameter("write a number and a unit, such as 90s, 15m, 8h or 30d")
    return int(match[1]) * _UNITS[match[2]]
