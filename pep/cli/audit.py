from contextlib import suppress
from pathlib import Path

import click

from pep.audit import archives, archiving, log, querying, streaming, verification
from pep.audit.archives import Archive
from pep.audit.cursors import START, Cursor
from pep.base.caller import operator
from pep.base.errors import Unavailable
from pep.cli import options, proof
from pep.cli.reporting import print_json, progress, say
from pep.settings import Home
from pep.vault import Vault

_archives = click.option(
    "--archive", "paths", type=options.EXISTING_FILE, multiple=True, help="An archive of the log. Repeatable."
)


@click.group()
def command() -> None:
    """Verify, checkpoint, export and archive the audit log."""


@command.command()
@click.option("--checkpoint", "files", type=options.EXISTING_FILE, multiple=True, help="Kept checkpoints, one a line.")
@_archives
@options.as_json
@options.home
def verify(files: tuple[Path, ...], paths: tuple[Path, ...], as_json: bool, home: Path) -> None:
    """Find edited, removed and reordered entries; with a checkpoint, truncation too.

    Where there is no home folder, it checks archives by themselves.
    """
    kept: dict[str, str] = {}
    for file in files:
        lines = file.read_text("utf-8-sig", "replace").splitlines() or [""]
        kept |= {
            f"{file}:{number}": line.strip() for number, line in enumerate(lines, 1) if line.strip() or number == 1
        }
    if paths and not kept and not (home / "sayso.toml").exists():
        verdict, keys = verification.verify_alone(paths)
        say(f"There is no vault in {home}, so only the archives are checked, and not whose they are.")
        passed = f"The archives verify: {verdict.entries:,} entries, signed by key {', '.join(sorted(keys))}."
    else:
        with Vault(Home.at(home)) as vault:
            verdict = verification.verify(vault, kept, paths)
        passed = f"The audit log verifies: {verdict.entries:,} entries, {len(kept)} checkpoints."
    if as_json:
        counts = {"entries": verdict.entries, "unread": verdict.unread, "checkpoints": len(kept)}
        print_json({"valid": not verdict.faults, **counts, "faults": verdict.faults})
    else:
        click.echo("\n".join(verdict.faults) or passed)
    if verdict.faults:
        say("The audit log does not verify.")
        raise SystemExit(1)
    if verdict.unread:
        say(f"Another {verdict.unread:,} entries are in archives that were not given with --archive.")


@command.command()
@options.home
def checkpoint(home: Path) -> None:
    """Print a signed statement of where the log ends now. Keep it on another system."""
    with Vault(Home.at(home)) as vault:
        click.echo(verification.checkpoint(vault))


@command.command()
@click.option("--subject", metavar="ID", help="Only the entries about this person.")
@click.option("--since", metavar="CURSOR", help=f"Only what follows the line with this `cursor`; {START} is the start.")
@click.option("--follow", is_flag=True, help="Go on printing entries as they are written.")
@_archives
@options.always_json
@options.home
def export(subject: str | None, since: str | None, follow: bool, paths: tuple[Path, ...], home: Path) -> None:
    """Print the log as JSON Lines, oldest first. It holds no values, and names people by pseudonym."""
    cursor = Cursor((since or START).strip()) if follow or since is not None else None
    if cursor and subject is not None:
        raise click.UsageError("--since and --follow are for the whole log; leave out --subject")
    files = [Archive.at(path) for path in paths]
    with Vault(Home.at(home)) as vault:
        with vault.read() as tx:
            left_out = set(archives.recorded(tx)) - {file.statement for file in files}
        if left_out and not (cursor and any(cursor.positions)):
            say(f"{sum(one.entries for one in left_out):,} entries are in archives that were not given with --archive.")
        if follow:  # it ends only when it is stopped
            _record_export(vault)
        found = (
            streaming.since(vault, cursor, files, follow=follow) if cursor else streaming.whole(vault, files, subject)
        )
        with suppress(*[KeyboardInterrupt] if follow else []):
            for entry in found:
                print_json(entry)
            _record_export(vault)


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--before", metavar="TIME", required=True, help="A date in the catalog's zone, or an RFC 3339 time with an offset."
)
@options.as_json
@options.home
def archive(file: Path, before: str, as_json: bool, home: Path) -> None:
    """Move the entries from before TIME into a new FILE. The servers may run meanwhile.

    If it is interrupted, run the same command again.
    """
    with Vault(Home.at(home)) as vault, progress("Entries") as report:
        with vault.read() as tx:
            cut = querying.moment("--before", before, tx.policies.catalog.timezone)[0]
        made = archiving.archive(vault, operator(), file, cut, report)
    if as_json:
        print_json({"entries": made.entries if made else 0, "archive": made and made.number})
    elif made is None:
        click.echo("No entry in the database is that old, so no file was made.")
    else:
        click.echo(f"Moved {made.entries:,} entries to {file}, which is archive {made.number}.")
        say("Backups no longer hold them: keep copies of this file.")


command.add_command(proof.check_proof)


def _record_export(vault: Vault) -> None:
    try:
        with vault.write() as tx:
            log.record(tx, "audit-exported", operator(), {})
    except Unavailable as error:  # a damaged log is when an export is needed most
        say(f"warning: this export could not be recorded: {error}")
