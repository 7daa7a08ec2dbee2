from pathlib import Path
from typing import Any

import click

from pep.base.caller import operator
from pep.cli import options
from pep.cli.reporting import print_json, progress, say, say_if_pending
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
@options.as_json
@options.home
def command(
    root: bool,
    signing: bool,
    subject: str | None,
    prepare: bool,
    retire: bool,
    backup: Path | None,
    as_json: bool,
    home: Path,
) -> None:
    """Replace a key while the servers run. If this is interrupted, run it again."""
    if sum((root, signing, subject is not None, prepare, retire)) > 1:
        raise click.UsageError("give only one of --root, --signing, --subject, --prepare and --retire")
    if retire != (backup is not None):
        raise click.UsageError("--retire ends older backups, so run `sayso backup FILE`, then --retire --backup FILE")
    done: dict[str, Any]
    with Vault(Home.at(home)) as vault:
        file = vault.root.path
        if signing:
            done = {"signing_key": signing_rotation.rotate(vault, operator())}
            say(f"The signing key is now {done['signing_key']}.")
        elif subject is not None:
            outcome = master_rotation.rotate(vault, operator(), subject)
            done = {"revocation": outcome}
            say("The subject has a new master key.")
            say_if_pending(outcome)
        elif prepare:
            done = {"prepared": root_rotation.prepare(vault)}
            say(f"Added root key {done['prepared']}. Copy {file} to every PEP, then run `sayso rotate`.")
        elif backup:
            done = {"retired": root_rotation.retire(vault, operator(), backup)}
            retired = ", ".join(done["retired"])
            say(f"Retired root key {retired}. Replace every other copy of {file}, or old backups still open.")
        else:
            with progress("Rewrapping master keys") as report:
                key = root_rotation.rotate(vault, operator(), report)
            done = {"root_key": key}
            say(f"The root key is now {key}. Save the new {file}.")
            say("To retire the old key: `sayso backup FILE`, then `sayso rotate --retire --backup FILE`.")
    if as_json:
        print_json(done)
