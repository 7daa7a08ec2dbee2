"""`sayso decide`"""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import chain, islice
from pathlib import Path
from typing import Any

import click

from pdp import jsonlines, languages
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, RequestError, printable, quoted, suggestion
from pdp.xpacml import Catalog, PrivacyPdp, Request
from pdp.xpacml.catalog import Kind
from pdp.xpacml.folder import xml_files
from pdp.xpacml.near_misses import Examiner
from pdp.xpacml.policies import ROOTS
from pep.cli import options, xacml_options
from pep.cli.explaining import explanation_lines

_MOST_WARNINGS = 20
_PATH = click.Path(path_type=Path, readable=False)


@click.command("decide")
@click.argument("paths", metavar="PATH...", nargs=-1, type=_PATH)
@click.option("--policies", multiple=True, type=_PATH, help="In place of PATH. Repeatable.")
@click.option("--references", multiple=True, type=_PATH, help="XACML that is only referred to. Repeatable.")
@click.option(
    "--request", "source", metavar="FILE", required=True, help="JSON, JSON Lines or XACML; - is standard input."
)
@click.option("--explain", is_flag=True, help="Add the deciding rules and the near misses; as text on a terminal.")
@options.as_json
@xacml_options.reading
def command(
    paths: tuple[Path, ...],
    policies: tuple[Path, ...],
    references: tuple[Path, ...],
    source: str,
    explain: bool,
    as_json: bool,
    reading: xacml_options.Reading,
) -> None:
    """Decide requests by a policy folder, or by XACML files or folders. A denial is an answer.

    A policy folder gives one answer a line: among several requests, a bad one gets {"error": ...} and the status is 1.
    XACML answers in the request's format.
    """
    if not (policies := (*paths, *policies)):
        raise click.UsageError("name the policies, as an argument or with --policies")
    as_text = explain and sys.stdout.isatty() and not as_json
    if not any(map(is_privacy, policies)):
        understood = _decide_xacml(policies, references, source, explain, as_text, reading())
    elif len(policies) > 1 or references:
        raise click.UsageError("a policy folder stands alone; only XACML takes --references or several --policies")
    else:
        understood = _decide_privacy(PrivacyPdp.load(policies[0]), source, explain, as_text)
    if not understood:
        raise SystemExit(1)


def is_privacy(path: Path) -> bool:
    if not path.is_dir():
        return "urn:sayso:xpacml" in languages.root_of(path)[1]
    files = xml_files(path)
    return any(file.name in ROOTS and (file.name == "catalog.xml" or not languages.is_xacml(file)) for file in files)


def _decide_privacy(pdp: PrivacyPdp, source: str, explain: bool, as_text: bool) -> bool:
    records = _records(source)
    first_two = list(islice(records, 2))
    several, understood = len(first_two) > 1, True
    examiner = Examiner(pdp.policies) if explain else None
    warned: set[tuple[str, str]] = set()
    for record in chain(first_two, records):
        problem = record.problem
        if problem is None:
            try:
                request = Request.from_json(record.value)
                _warn_of_unknown_names(request, pdp.policies.catalog, warned, source, record.line)
                answer, lines = _explain(pdp, examiner, request) if examiner else (pdp.decide(request).to_json(), [])
            except RequestError as error:
                problem = Problem(source, record.line, str(error))
        if problem:
            understood = False
            click.echo(problem, err=True)
            answer, lines = {"error": str(problem)}, []
        if as_text and lines:
            click.echo("\n  ".join([f"{source}:{record.line}", *lines]) if several else "\n".join(lines))
        elif not as_text and (several or not problem):
            # click.echo flushes each line, which would take longer than the decision.
            sys.stdout.write(json.dumps(answer) + "\n")
    return understood


def _warn_of_unknown_names(
    request: Request, catalog: Catalog, warned: set[tuple[str, str]], source: str, line: int
) -> None:
    """They are legal, and match nothing; but a misspelt one also matches no Deny."""
    stated: dict[Kind, Iterable[str]] = {
        "group": request.requester.groups,
        "place": filter(None, [request.context.place]),
        "fact": request.context.facts,
    }
    for kind, names in stated.items():
        declared = catalog.declared(kind)
        for name in names:
            if (
                catalog.current(kind, name) not in declared
                and (kind, name) not in warned
                and len(warned) < _MOST_WARNINGS
            ):
                warned.add((kind, name))
                message = f"warning: the {kind} {quoted(name)} is not in the catalog, so it matches nothing"
                click.echo(Problem(source, line, message, suggestion(name, declared)), err=True)


def _explain(pdp: PrivacyPdp, examiner: Examiner, request: Request) -> tuple[dict[str, Any], list[str]]:
    request = timed(request)
    explanation = pdp.explain(request)
    misses = examiner.near_misses(request, pdp.subjects.get(composed(request.subject)), explanation)
    answer = explanation.to_json()
    for name, explained in answer["explain"].items():
        explained["near_misses"] = list(map(asdict, misses[name]))
    return answer, list(explanation_lines(explanation, misses))


def timed(request: Request) -> Request:
    """So that a decision and its near misses are for the same moment."""
    return replace(request, context=replace(request.context, time=request.context.time or datetime.now(UTC)))


def _records(source: str) -> Iterator[jsonlines.Record]:
    try:
        with click.open_file(source, "rb") as file:
            yield from jsonlines.read(file, source)
    except OSError as error:
        raise PolicyError([Problem(source, None, f"cannot be read: {error.strerror}")]) from None


def _decide_xacml(
    policies: Sequence[Path],
    references: Sequence[Path],
    source: str,
    explain: bool,
    as_text: bool,
    reading: dict[str, Any],
) -> bool:
    from pdp import xacml_files
    from pdp.xacml.limits import REQUEST_BYTES

    pdp = xacml_files.load(policies, references, **reading)
    for warning in pdp.warnings:
        click.echo(replace(warning, message=f"warning: {warning.message}"), err=True)
    try:
        with click.open_file(source, "rb") as file:
            request = file.read(REQUEST_BYTES + 1)
    except OSError as error:
        raise PolicyError([Problem(source, None, f"cannot be read: {error.strerror}")]) from None
    now = datetime.now(UTC)
    response = pdp.answer(request, now=now)
    if not as_text:
        click.echo(response.body.rstrip(b"\n"))
    if response.malformed:
        click.echo(Problem(source, None, response.malformed), err=True)
    elif explain:
        # A XACML response has no place for an explanation.
        for explanation in pdp.explain(request, now=now):
            for line in str(explanation).split("\n"):
                click.echo(printable(line, 2000), err=not as_text)
    return not response.malformed
