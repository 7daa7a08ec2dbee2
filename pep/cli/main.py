"""The `sayso` command. Each subcommand is imported only when it runs, so that start-up stays short."""

from importlib import import_module
from keyword import iskeyword
from typing import Any

import click

from pdp.errors import PolicyError, RequestError
from pep.base.errors import SaysoError

# Each is the attribute `command` of the module of that name in this package.
_COMMANDS = (
    "audit",
    "backup",
    "console",
    "custody",
    "decide",
    "demo",
    "diff",
    "doctor",
    "envelope",
    "erasures",
    "export",
    "import",
    "init",
    "mail",
    "negotiate",
    "new",
    "publish",
    "restore",
    "rotate",
    "schema",
    "serve",
    "service",
    "store",
    "test",
    "token",
    "user",
    "validate",
)


def _summarize(command: click.Command) -> None:
    """In a list of commands, click cuts a summary off at the end of its line unless it is given as `short_help`."""
    command.short_help = command.get_short_help_str(limit=200)
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            _summarize(inner)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name == "lint" and not ctx.resilient_parsing:
            ctx.fail(
                "No such command 'lint'. `sayso validate` reports mistakes and warnings, and --strict fails on both."
            )
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"pep.cli.{cmd_name}{'_' * iskeyword(cmd_name)}").command
        _summarize(command)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (PolicyError, RequestError, SaysoError) as error:
            click.echo(str(error), err=True)
            ctx.exit(1)
        except BrokenPipeError:  # click ends quietly on this one
            raise
        except OSError as error:
            click.echo(f"{error.filename or 'sayso'}: {error.strerror or error}", err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="sayso")
def main() -> None:
    """Release personal data only as far as the law, the organization and the person all allow."""
