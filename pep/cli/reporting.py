"""How commands speak: results on standard output, everything else on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

import click
import msgspec
import rich.console
import rich.progress

from pep.operations import Progress


def say(message: str) -> None:
    click.echo(message, err=True)


def print_json(content: object) -> None:
    click.echo(msgspec.json.encode(content))


def say_if_pending(revocation: str) -> None:
    if revocation == "pending":
        say("The store is down, so cutting off live tickets is pending; `sayso serve` finishes that by itself.")


@contextmanager
def progress(label: str) -> Iterator[Progress]:
    """A bar on a terminal; elsewhere, a line at each tenth."""
    console = rich.console.Console(stderr=True)
    with rich.progress.Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, tenths = bar.add_task(label, total=None), 0

        def report(done: int, total: int) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total)
            if not console.is_terminal and total and 10 * done // total > tenths:
                tenths = 10 * done // total
                say(f"{label}: {done:,} of {total:,}")

        yield report
