"""`sayso diff`"""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from pdp import languages
from pdp.errors import printable
from pdp.xpacml import Catalog, wording
from pdp.xpacml.diff import Diff, to_json
from pdp.xpacml.diff_files import diff_paths
from pdp.xpacml.policies import ROOTS
from pep.cli import options, xacml_options
from pep.cli.decide import is_privacy

_PATH = click.Path(path_type=Path, readable=False)
_PASSING = {"wider": ("equivalent", "different", "less permissive"), "different": ("equivalent",)}
_FAILING: dict[str | None, tuple[str, ...]] = {"wider": ("wider",), "different": ("wider", "different")}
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
@click.option("--requests", type=_PATH, multiple=True, help="XACML requests to replay: files or folders. Repeatable.")
@click.option("--references", type=_PATH, multiple=True, help="XACML that is only referred to. Repeatable.")
@options.as_json
@xacml_options.reading
def command(
    old: Path | None,
    new: Path | None,
    folders: tuple[Path, ...],
    fail_if: str | None,
    requests: tuple[Path, ...],
    references: tuple[Path, ...],
    as_json: bool,
    reading: xacml_options.Reading,
) -> None:
    """Show who gains and loses what between two policy folders, or two versions of one file.

    Each difference comes with a request that `sayso decide` answers differently under the two.

    XACML is compared by replaying requests: those of --requests, or else those in the two folders.
    """
    if old is None and len(folders) == 2:
        (old, new), folders = folders, ()
    if old is None or new is None:
        raise click.UsageError("name OLD and NEW, as two arguments or with --policies twice")
    if requests or (_is_xacml(old) and _is_xacml(new)):
        if _replay(old, new, requests, references, as_json, reading()) in _FAILING.get(fail_if, ()):
            raise SystemExit(1)
        return
    diff, catalog = diff_paths(old, new, folders[-1] if folders else None, now=datetime.now(UTC))
    if as_json:
        click.echo(json.dumps(to_json(diff, catalog)))
    else:
        show(diff, catalog)
    if fail_if and diff.verdict not in _PASSING[fail_if]:
        raise SystemExit(1)


def _is_xacml(path: Path) -> bool:
    """And no layer of a policy folder."""
    if path.is_dir():
        return not is_privacy(path) and any(map(languages.is_xacml, path.rglob("*.x*ml")))
    return languages.is_xacml(path) and path.name not in ROOTS


def _replay(
    old: Path,
    new: Path,
    requests: tuple[Path, ...],
    references: tuple[Path, ...],
    as_json: bool,
    reading: dict[str, Any],
) -> str:
    from pdp import xacml_cases

    count, changes = xacml_cases.replay(old, new, requests, references, datetime.now(UTC), **reading)
    verdict = "wider" if any(change.is_wider for change in changes) else "different" if changes else "same"
    if as_json:
        listed = [
            {
                "request": str(one.request),
                "old": [answer._asdict() for answer in one.old],
                "new": [answer._asdict() for answer in one.new],
            }
            for one in changes
        ]
        click.echo(json.dumps({"verdict": verdict, "requests": count, "changes": listed}))
    else:
        for request, *sides in changes:
            click.echo(f"{printable(str(request), 500)}: " + " -> ".join("; ".join(map(str, side)) for side in sides))
        click.echo(f"{len(changes)} of {count} answers change")
    return verdict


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
