from pathlib import Path

import click

from pep.base.caller import operator
from pep.cli import options
from pep.cli.reporting import progress, say, say_if_pending
from pep.operations import master_rotation, root_rotation, signing_rotation
from pep.settings import Home
from pep.vault import Vault


@click.command()
@click.option("--root", is_flag=True, help="Rotate the root key. This is the default.")
@click.option("--signing", is_flag=True, help="Rotate the signing key. Live tickets verify until they expire.")
@click.option("--subject", metavar="ID", help="Rotate this person's master key.")
@click.option("--prepare", is_flag=True, help="Only add the next root key to its file, for copying to other hosts.")
@click.option("--retire", is_flag=True, help="Remove old root keys, which ends the backups made under them.")
@click.option("--backup", type=options.EXISTING_FILE, help="For --retire: a backup made since the rotation.")
@options.home
def command(
    root: bool, signing: bool, subject: str | None, prepare: bool, retire: bool, backup: Path | None, home: Path
) -> None:
    """Replace a key while the servers run. If this is interrupted, run it again."""
    if sum((root, signing, subject is not None, prepare, retire)) > 1:
        raise click.UsageError("give only one of --root, --signing, --subject, --prepare and --retire")
    if retire != (backup is not None):
        raise click.UsageError("--retire ends older backups, so run `sayso backup FILE`, then --retire --backup FILE")
    with Vault(Home.at(home)) as vault:
        file = vault.root.path
        if signing:
            say(f"The signing key is now {signing_rotation.rotate(vault, operator())}.")
        elif subject is not None:
            outcome = master_rotation.rotate(vault, operator(), subject)
            say("The subject has a new master key.")
            say_if_pending(outcome)
        elif prepare:
            say(f"Added root key {root_rotation.prepare(vault)}. Copy {file} to every PEP, then run `sayso rotate`.")
        elif backup:
            retired = ", ".join(root_rotation.retire(vault, operator(), backup))
            say(f"Retired root key {retired}. Replace every other copy of {file}, or old backups still open.")
        else:
            with progress("Rewrapping master keys") as report:
                key = root_rotation.rotate(vault, operator(), report)
            say(f"The root key is now {key}. Save the new {file}.")
            say("To retire the old key: `sayso backup FILE`, then `sayso rotate --retire --backup FILE`.")
