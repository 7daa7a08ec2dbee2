"""`sayso diff`"""

import json
from datetime import UTC, datetime
from pathlib import Path

import click

from pdp.errors import printable
from pdp.xpacml import Catalog, wording
from pdp.xpacml.diff import Diff, to_json
from pdp.xpacml.diff_files import diff_paths
from pep.cli import options

_PATH = click.Path(path_type=Path, readable=False)
_PASSING = {"wider": ("equivalent", "different", "less permissive"), "different": ("equivalent",)}
_HEADINGS = {
    "different": "different, though nobody gains or loses access",
    "both": "both more and less permissive",
    "unknown": "unknown: this comparison is not exact",
}


@click.command("diff")
@click.argument("old", required=False, type=_PATH)
@click.argument("new", required=False, type=_PATH)
@click.option(
    "--policies",
    "folders",
    type=_PATH,
    multiple=True,
    help="The policy folder that two files are compared in; or twice, in place of OLD and NEW.",
)
@click.option("--fail-if", type=click.Choice(list(_PASSING)), help="Exit with 1 if NEW is, or may be, this.")
@options.as_json
def command(old: Path | None, new: Path | None, folders: tuple[Path, ...], fail_if: str | None, as_json: bool) -> None:
    """Show who gains and loses what between two policy folders, or two versions of one file.

    Each difference comes with a request that `sayso decide` answers differently under the two.
    """
    if old is None and len(folders) == 2:
        (old, new), folders = folders, ()
    if old is None or new is None:
        raise click.UsageError("name OLD and NEW, as two arguments or with --policies twice")
    diff, catalog = diff_paths(old, new, folders[-1] if folders else None, now=datetime.now(UTC))
    if as_json:
        click.echo(json.dumps(to_json(diff, catalog)))
    else:
        show(diff, catalog)
    if fail_if and diff.verdict not in _PASSING[fail_if]:
        raise SystemExit(1)


def show(diff: Diff, catalog: Catalog) -> None:
    click.secho(_HEADINGS.get(diff.verdict, diff.verdict), bold=True)
    for doubt in diff.doubts:
        click.echo(f"  {doubt}")
    for position, change in enumerate(diff.changes):
        if position == 0 or diff.changes[position - 1].subject != change.subject:
            click.echo(f"\nFor {'everybody' if change.subject is None else printable(change.subject, 256)}:")
        sign, color = ("+", "green") if change.gain else ("-", "red")
        click.secho(f"{sign} {wording.sentence(change, catalog)}", fg=color)
        click.secho(f"    {json.dumps(change.request)}", dim=True)
    for note in diff.notes:
        click.echo(f"note: {printable(note, 500)}")
