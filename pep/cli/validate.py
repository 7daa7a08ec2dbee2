"""`sayso validate`"""

import json
from dataclasses import asdict
from pathlib import Path

import click

from pdp.errors import Problem
from pdp.xpacml.validation import Validator


@click.command("validate")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=click.Path(path_type=Path, readable=False))
@click.option("--policies", type=click.Path(path_type=Path), help="The folder whose catalog.xml single files use.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, for tools.")
def command(paths: tuple[Path, ...], policies: Path | None, as_json: bool) -> None:
    """Check policy files and folders, and report every mistake.

    A file is checked against the catalog.xml beside or above it.
    """
    validator = Validator(policies)
    files: set[Path] = set()
    found: list[Problem] = []
    for path in paths:
        reports = list(validator.check(path))
        if not reports:
            found.append(Problem(str(path), None, "holds no policy files"))
        files.update(file for report in reports for file in report.files)
        found.extend(problem for report in reports for problem in report.problems)
    problems = list(dict.fromkeys(found))

    if as_json:
        click.echo(json.dumps({"valid": not problems, "files": len(files), "errors": list(map(asdict, problems))}))
    elif problems:
        for problem in problems:
            click.echo(f"{problem}\n    {problem.excerpt}" if problem.excerpt else problem, err=True)
    else:
        click.echo("1 file is valid" if len(files) == 1 else f"{len(files)} files are valid")
    if problems:
        raise SystemExit(1)
