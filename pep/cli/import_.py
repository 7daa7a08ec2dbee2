import hashlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from pdp import safexml
from pdp.errors import printable
from pep.base import collector
from pep.base.caller import operator
from pep.base.errors import InvalidInput
from pep.cli import options
from pep.cli.reporting import print_json, progress, say, say_if_pending
from pep.consent import imported
from pep.importing import BadRow, Conventions, Question, Source, mending, open_source
from pep.notify import invitations
from pep.operations.importing import Done, Tally, Terms, import_rows
from pep.settings import Home
from pep.vault import Vault

_MOST_LISTED = 1000
_INVITED = {
    "queued": "queued for `sayso serve` to send",
    "invited": "invited already",
    "no-address": "without an address",
    "doubted-address": "whose address a service or a delegate wrote",
    "has-password": "with a password already",
    "outside": "who sign in through a provider",
    "disabled": "whose sign-in is disabled",
    "unknown": "no longer under that identifier",
}
_Pairs = list[tuple[str, str]]


def _mapping(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str | None]:
    if any("=" not in pair for pair in pairs):
        raise click.BadParameter("write COLUMN=ATTRIBUTE, or COLUMN= to leave the column out")
    return {column: attribute or None for column, _, attribute in (pair.rpartition("=") for pair in pairs)}


def _purposes(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> _Pairs:
    found = [(column.strip(), purpose.strip()) for column, _, purpose in (pair.rpartition("=") for pair in pairs)]
    if not all(map(all, found)):
        raise click.BadParameter("write COLUMN=PURPOSE")
    return found


@click.command("import")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--id-column", metavar="NAME", required=True, help="The column with each person's identifier.")
@click.option("--policy", type=click.Path(path_type=Path), help="A SubjectPolicy for all who are new.")
@click.option(
    "--map",
    "mapping",
    metavar="COLUMN=ATTRIBUTE",
    multiple=True,
    callback=_mapping,
    help="COLUMN may be #3, First+Last or contact.email. Repeatable.",
)
@click.option(
    "--consent", metavar="COLUMN=PURPOSE", multiple=True, callback=_purposes, help="Each row's yes or no. Repeatable."
)
@click.option(
    "--opt-out",
    metavar="COLUMN=PURPOSE",
    multiple=True,
    callback=_purposes,
    help="A column in which yes means no, and no is silence. Repeatable.",
)
@click.option(
    "--consent-date",
    metavar="COLUMN",
    multiple=True,
    help="When they answered: one for all, or one for each --consent and then each --opt-out.",
)
@click.option("--yes", metavar="WORD", multiple=True, help="Another word for yes. Repeatable.")
@click.option("--no", metavar="WORD", multiple=True, help="Another word for no. Repeatable.")
@click.option("--blank", metavar="WORD", multiple=True, help="A word that is no answer. Repeatable.")
@click.option("--update", is_flag=True, help="Change the values of people who are there. A blank removes nothing.")
@click.option("--overwrite-corrections", is_flag=True, help="For --update: change what people have corrected, too.")
@click.option("--readmit", is_flag=True, help="Take in people who were erased, too. The log records each.")
@click.option("--invite", is_flag=True, help="Mail an invitation to the portal to each who has no password yet.")
@click.option("--keep-twins", is_flag=True, help="Identifiers that differ only in case or spacing are two people.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 03/04/1990.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="For numbers such as 1,234.")
@click.option("--hidden-rows", type=click.Choice(["skip", "include"]), help="For a workbook that has some.")
@click.option("--no-header", is_flag=True, help="The first row is a person. Give columns by number, as #1.")
@click.option("--encoding", metavar="NAME", help="For text with no byte-order mark, such as cp949.")
@click.option("--sheet", metavar="NAME", help="For a workbook with several.")
@click.option(
    "--bad-rows",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the bad rows here, to mend and import again: as CSV, or for JSON as JSON Lines.",
)
@click.option("--dry-run", is_flag=True, help="Check and count every row, and store nothing.")
@options.as_json
@options.home
def command(file: Path, policy: Path | None, bad_rows: Path | None, as_json: bool, home: Path, **given: Any) -> None:
    """Register people from CSV, xlsx, xls, ods or JSON, with their consents.

    Those who were erased are left out. A bad row is reported and the rest go on, so mend it and run this again.
    """
    conventions = _conventions(given)
    _check_usage(file, bad_rows, given)
    text = safexml.to_text(safexml.read(policy), str(policy)) if policy else None
    collector.calm()
    with Vault(Home.at(home)) as vault, ExitStack() as stack:
        if given["invite"]:
            invitations.require(vault)
        origin = imported.Origin(operator(), printable(file.name, 256), _digest(file) if conventions.questions else "")
        with vault.read() as tx:
            published, catalog = tx.policies, tx.policies.catalog
            for question in conventions.questions:
                imported.check(tx, origin, question.purpose, allow=False)
        if text is not None:
            published.compile_subject(text, str(policy))
        source = stack.enter_context(
            open_source(
                file,
                {name: attribute.label for name, attribute in catalog.attributes.items() if not attribute.by},
                **{name: given[name] for name in ("id_column", "mapping", "encoding", "sheet")},
                renamed=catalog.renamed.get("attribute"),
                policies=published,
                conventions=conventions,
            )
        )
        flags = {name: given[name] for name in ("dry_run", "readmit", "update", "keep_twins")}
        terms = Terms(origin=origin, policy=text, overwrite=given["overwrite_corrections"], **flags)
        listed: list[BadRow] = []
        invited: Counter[str] = Counter()
        keep = stack.enter_context(mending.writing(bad_rows, source.header)) if bad_rows else lambda _: None
        report: Callable[[int, int], None] = stack.enter_context(progress("Bytes read"))

        def after_batch(done: Done) -> None:
            for row in done.bad:
                say(f"{file}:{row.line}: {row.cause}")
                keep(row)
            listed.extend(BadRow(row.line, row.cause) for row in done.bad[: _MOST_LISTED - len(listed)])
            for line, names in done.left.items():
                say(f"{file}:{line}: left as the person corrected it: {', '.join(names)}")
            if given["invite"] and not terms.dry_run:
                invited.update(why or "queued" for why in invitations.send_all(vault, origin.by, done.identifiers))
            report(*source.progress)

        tally = import_rows(vault, source, terms, after_batch)
    for note in _notes(source, tally):
        say(f"{file}: {note}")
    if as_json:
        read = {"columns": source.columns, "unmatched": source.unmatched, "notes": source.notes}
        bad = [{"line": row.line, "cause": row.cause} for row in listed]
        print_json({"dry_run": terms.dry_run, **asdict(tally), **read, "bad_rows": bad, "invitations": invited})
    else:
        click.echo(_summary(tally, terms, conventions.questions))
        if invited:
            click.echo(f"invitations: {', '.join(f'{count:,} {_INVITED[why]}' for why, count in invited.items())}")
    say_if_pending(tally.revocation)
    if tally.bad:
        advice = f"mend them in {bad_rows}, and import that" if bad_rows else "mend them and run this again"
        raise InvalidInput(f"{file}: the bad rows were left out; {advice}")


def _conventions(given: dict[str, Any]) -> Conventions:
    asked = [Question(column, purpose) for column, purpose in given["consent"]]
    asked += [Question(column, purpose, opt_out=True) for column, purpose in given["opt_out"]]
    dates = given["consent_date"] or [None]
    if not asked and any(given[name] for name in ("consent_date", "yes", "no", "blank")):
        raise click.UsageError("--consent-date, --yes, --no and --blank are for the columns of --consent or --opt-out")
    if len(dates) not in (1, len(asked)):
        raise click.UsageError("give --consent-date once, or once for each --consent and --opt-out")
    questions = [one._replace(date_column=dates[place % len(dates)] or None) for place, one in enumerate(asked)]
    stated = {name: given[name] for name in ("hidden_rows", "date_order", "decimal", "yes", "no", "blank")}
    return Conventions(header=not given["no_header"], questions=questions, **stated)


def _check_usage(file: Path, bad_rows: Path | None, given: dict[str, Any]) -> None:
    if given["overwrite_corrections"] and not given["update"]:
        raise click.UsageError("--overwrite-corrections is for --update")
    if bad_rows and bad_rows.exists() and file.exists() and bad_rows.samefile(file):
        raise click.UsageError("--bad-rows would overwrite the file that is being imported; name another")
    if bad_rows and bad_rows.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise click.UsageError("--bad-rows writes no workbook; name a .csv file")


def _digest(file: Path) -> str:
    if not file.is_file():  # reading it says what is wrong
        return ""
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _summary(tally: Tally, terms: Terms, questions: Sequence[Question]) -> str:
    readmitted = f" ({tally.readmitted:,} readmitted)" if tally.readmitted else ""
    if terms.update:
        counts = f"{tally.new:,} new{readmitted}, {tally.changed:,} changed, {tally.unchanged:,} unchanged"
        counts += f", {tally.erased:,} erased"
    else:
        counts = f"{tally.new:,} {'would be imported' if terms.dry_run else 'imported'}{readmitted}"
        counts += f", {tally.changed + tally.unchanged:,} already registered"
        counts += f", {tally.erased:,} erased earlier" if tally.erased else ""
    lines = [f"{counts}, {tally.bad:,} bad rows"]
    if questions:
        lines.append(
            f"{tally.yeses:,} yes and {tally.noes:,} no {'would be recorded' if terms.dry_run else 'recorded'}"
        )
    return "\n".join(lines + ["Nothing was stored."] * (terms.update and terms.dry_run))


def _notes(source: Source, tally: Tally) -> Iterator[str]:
    yield f"columns read: {', '.join(f'{column} as {name}' for column, name in source.columns.items()) or 'none'}"
    if source.unmatched:
        yield f"columns left out, which match no attribute: {', '.join(source.unmatched)}; --map can name one"
    yield from source.notes
    if tally.erased:
        yield "people who were erased are left out; if they have asked to come back, add --readmit"
    if tally.corrections:
        yield f"values left as people corrected them: {tally.corrections:,}; --overwrite-corrections replaces them"
