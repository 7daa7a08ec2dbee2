import signal
from contextlib import suppress

import click
from rich.console import Console

from pep.base.errors import SetupError
from pep.cli import options
from pep.demo import hospital, story


@click.command()
@click.option("--once", is_flag=True, help="Exit when the story ends.")
@options.port(0)
def command(once: bool, port: int) -> None:
    """Start the hospital example in a temporary folder, play its story, and go on serving."""
    out = Console(markup=False, highlight=False, emoji=False)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the server and its folder go too
    with hospital.running(port) as running:
        story.play(running, out)
        if not once:
            with suppress(KeyboardInterrupt):
                story.invite(running, out)
                while (status := running.process.poll()) is None:
                    story.show_message(running, out, 0.5)
                raise SetupError(f"the demo's server stopped, with status {status}")
