"""`sayso validate`"""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import click

from pdp import languages
from pdp.errors import Problem
from pep.cli import options, xacml_options

_PATH = click.Path(path_type=Path, readable=False)


@click.command("validate")
@click.argument("paths", metavar="PATH...", nargs=-1, type=_PATH)
@click.option(
    "--policies", type=_PATH, help="The policy folder that single files are checked against; alone, the one to check."
)
@click.option("--references", type=_PATH, multiple=True, help="XACML that may be referred to. Repeatable.")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@options.as_json
@xacml_options.reading
def command(
    paths: tuple[Path, ...],
    policies: Path | None,
    references: tuple[Path, ...],
    strict: bool,
    as_json: bool,
    reading: xacml_options.Reading,
) -> None:
    """Check policy files and folders, in either language, and report every mistake.

    A file in the privacy language is checked against the catalog.xml beside or above it.
    """
    if not paths:
        if policies is None:
            raise click.UsageError("name the files or folders to check")
        paths, policies = (policies,), None
    checked, mistakes, doubts = _check(paths, policies, references, reading)
    files, errors, warnings = len(set(checked)), list(dict.fromkeys(mistakes)), list(dict.fromkeys(doubts))
    valid = not (errors or (strict and warnings))

    if as_json:
        found = {"errors": list(map(asdict, errors)), "warnings": list(map(asdict, warnings))}
        click.echo(json.dumps({"valid": valid, "files": files, **found}))
    else:
        for problem in (*errors, *map(as_warning, warnings)):
            click.echo(f"{problem}\n    {problem.excerpt}" if problem.excerpt else problem, err=True)
        counted = "1 warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
        if valid:
            summary = "1 file is valid" if files == 1 else f"{files} files are valid"
            click.echo(f"{summary}, with {counted}" if warnings else summary)
        elif not errors:
            click.echo(f"failed: {counted}, and --strict allows none", err=True)
    if not valid:
        raise SystemExit(1)


def _check(
    paths: tuple[Path, ...], policies: Path | None, references: tuple[Path, ...], reading: xacml_options.Reading
) -> tuple[Iterable[Path], Iterable[Problem], Iterable[Problem]]:
    """The files, errors and warnings. Importing an engine is most of the time, so only one that is needed is."""
    if policies is None and all(map(languages.is_xacml_alone, paths)):
        from pdp.xacml_files import check

        return paths, *check(paths, references, **reading())
    from pdp.xpacml.validation import Validator

    reports = list(Validator(policies, datetime.now(UTC)).check(paths, references, reading))
    return (
        (file for report in reports for file in report.files),
        (problem for report in reports for problem in report.problems),
        (warning for report in reports for warning in report.warnings),
    )


def as_warning(problem: Problem) -> Problem:
    return replace(problem, message=f"warning: {problem.message}")
