from pathlib import Path

import click

from pdp import safexml
from pep.base import collector
from pep.base.caller import operator
from pep.base.errors import InvalidInput
from pep.cli import options
from pep.cli.reporting import progress, say
from pep.importing import BadRow, Source, open_source
from pep.operations.importing import import_rows
from pep.settings import Home
from pep.vault import Vault


def _mapping(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str | None]:
    if any("=" not in pair for pair in pairs):
        raise click.BadParameter("write COLUMN=ATTRIBUTE, or COLUMN= to leave the column out")
    return {column: attribute or None for column, _, attribute in (pair.rpartition("=") for pair in pairs)}


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--id-column", metavar="NAME", required=True, help="The column with each person's identifier.")
@click.option("--policy", type=click.Path(path_type=Path), help="A SubjectPolicy for all of them.")
@click.option("--map", "mapping", metavar="COLUMN=ATTRIBUTE", multiple=True, callback=_mapping, help="May be repeated.")
@click.option("--encoding", metavar="NAME", help="For text with no byte-order mark, such as cp949.")
@click.option("--sheet", metavar="NAME", help="For a workbook with several.")
@click.option("--readmit", is_flag=True, help="Take in people who were erased, too. The log records each.")
@click.option("--dry-run", is_flag=True, help="Check every row, and store nothing.")
@options.home
def command(
    file: Path,
    id_column: str,
    policy: Path | None,
    mapping: dict[str, str | None],
    encoding: str | None,
    sheet: str | None,
    readmit: bool,
    dry_run: bool,
    home: Path,
) -> None:
    """Register people from CSV, xlsx or JSON Lines. Those already registered, or erased, are left as they are.

    A bad row is reported and the rest go on, so mend the file and run this again.
    """
    text = safexml.to_text(safexml.read(policy), str(policy)) if policy else None
    collector.calm()
    with Vault(Home.at(home)) as vault:
        with vault.read() as tx:
            published = tx.policies
        if text is not None:
            published.compile_subject(text, str(policy))
        labels = {name: attribute.label for name, attribute in published.catalog.attributes.items() if not attribute.by}
        with (
            open_source(
                file,
                labels,
                id_column=id_column,
                mapping=mapping,
                encoding=encoding,
                sheet=sheet,
                renamed=published.catalog.renamed.get("attribute"),
            ) as source,
            progress("Bytes read") as report,
        ):

            def after_batch(bad: list[BadRow]) -> None:
                for row in bad:
                    say(f"{file}:{row.line}: {row.cause}")
                report(*source.progress)

            tally = import_rows(
                vault, operator(), source, policy=text, dry_run=dry_run, readmit=readmit, after_batch=after_batch
            )
    _describe(file, source)
    done = "would be imported" if dry_run else "imported"
    readmitted = f" ({tally.readmitted:,} readmitted)" if tally.readmitted else ""
    erased = f", {tally.erased:,} erased earlier" if tally.erased else ""
    skipped = f"{tally.already_there:,} already registered{erased}"
    click.echo(f"{tally.imported:,} {done}{readmitted}, {skipped}, {tally.bad:,} bad rows")
    if tally.erased:
        say(f"{file}: people who were erased are left out; if they have asked to come back, add --readmit")
    if tally.bad:
        raise InvalidInput(f"{file}: the bad rows were left out; mend them and run this again")


def _describe(file: Path, source: Source) -> None:
    say(
        f"{file}: columns read: {', '.join(f'{column} as {name}' for column, name in source.columns.items()) or 'none'}"
    )
    if source.unmatched:
        say(f"{file}: columns left out, which match no attribute: {', '.join(source.unmatched)}; --map can name one")
    for note in source.notes:
        say(f"{file}: {note}")
