from pathlib import Path

import click

from pep.audit import log, reading, verification
from pep.base.caller import operator
from pep.base.errors import Unavailable
from pep.cli import options
from pep.cli.reporting import print_json, say
from pep.settings import Home
from pep.vault import Vault


@click.group()
def command() -> None:
    """Verify, checkpoint and export the audit log."""


@command.command()
@click.option("--checkpoint", "files", type=options.EXISTING_FILE, multiple=True, help="Kept checkpoints, one a line.")
@options.home
def verify(files: tuple[Path, ...], home: Path) -> None:
    """Find edited, removed and reordered entries; with a checkpoint, truncation too."""
    kept: dict[str, str] = {}
    for file in files:
        lines = file.read_text("utf-8-sig", "replace").splitlines() or [""]
        kept |= {
            f"{file}:{number}": line.strip() for number, line in enumerate(lines, 1) if line.strip() or number == 1
        }
    with Vault(Home.at(home)) as vault:
        verdict = verification.verify(vault, kept)
    for fault in verdict.faults:
        click.echo(fault)
    if verdict.faults:
        say("The audit log does not verify.")
        raise SystemExit(1)
    click.echo(f"The audit log verifies: {verdict.entries:,} entries, {len(kept)} checkpoints.")


@command.command()
@options.home
def checkpoint(home: Path) -> None:
    """Print a signed statement of where the log ends now. Keep it on another system."""
    with Vault(Home.at(home)) as vault:
        click.echo(verification.checkpoint(vault))


@command.command()
@click.option("--subject", metavar="ID", help="Only the entries about this person.")
@options.home
def export(subject: str | None, home: Path) -> None:
    """Print the log as JSON Lines, oldest first. It holds no values, and names people by pseudonym."""
    with Vault(Home.at(home)) as vault:
        for entry in reading.export(vault, subject):
            print_json(entry)
        try:
            with vault.write() as tx:
                log.record(tx, "audit-exported", operator(), {})
        except Unavailable as error:  # a damaged log is when an export is needed most
            say(f"warning: this export could not be recorded: {error}")
