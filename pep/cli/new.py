"""`sayso new`"""

from pathlib import Path

import click

from pdp.errors import PolicyError, Problem
from pep.cli import options

_STARTER = Path(__file__).parent / "starter"


@click.command("new")
@options.policy_folder
def command(folder: Path) -> None:
    """Write a small policy folder to start from, with cases that pass. Nothing is overwritten."""
    if folder.is_file():
        raise click.BadParameter(f"{str(folder)!r} is a file", param_hint="FOLDER")
    files = {folder / path.relative_to(_STARTER): path for path in sorted(_STARTER.rglob("*")) if path.is_file()}
    if taken := [path for path in files if path.exists() or path.is_symlink()]:
        raise PolicyError(Problem(str(path), None, "exists already", "name a new or empty folder") for path in taken)
    (folder / "subjects").mkdir(parents=True, exist_ok=True)
    for path, source in files.items():
        path.write_bytes(source.read_bytes())
        click.echo(path)
    click.echo(f"Next: edit these, and run `sayso validate {folder}` and `sayso test {folder}`.", err=True)
