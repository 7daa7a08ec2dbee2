"""`sayso schema`"""

from pathlib import Path

import click

from pdp.safexml import SCHEMAS


@click.command("schema")
@click.argument("folder", default="schemas", type=click.Path(file_okay=False, path_type=Path))
def command(folder: Path) -> None:
    """Write the XSDs of both languages into FOLDER (default: schemas), for completion in an editor."""
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(SCHEMAS.glob("*.xsd")):
        (folder / source.name).write_bytes(source.read_bytes())
        click.echo(folder / source.name)
