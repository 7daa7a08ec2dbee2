"""`sayso validate`"""

import json
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

import click

from pdp.errors import Problem
from pdp.xpacml.validation import Validator

_PATH = click.Path(path_type=Path, readable=False)


@click.command("validate")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=_PATH)
@click.option("--policies", type=_PATH, help="The policy folder that single files are checked against.")
@click.option("--references", type=_PATH, multiple=True, help="XACML that may be referred to. Repeatable.")
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, for tools.")
def command(
    paths: tuple[Path, ...], policies: Path | None, references: tuple[Path, ...], strict: bool, as_json: bool
) -> None:
    """Check policy files and folders, in either language, and report every mistake.

    A file in the privacy language is checked against the catalog.xml beside or above it.
    """
    reports = list(Validator(policies, datetime.now(UTC)).check(paths, references))
    files = len({file for report in reports for file in report.files})
    errors = list(dict.fromkeys(problem for report in reports for problem in report.problems))
    warnings = list(dict.fromkeys(warning for report in reports for warning in report.warnings))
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


def as_warning(problem: Problem) -> Problem:
    return replace(problem, message=f"warning: {problem.message}")
