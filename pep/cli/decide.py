"""`sayso decide`"""

import json
import sys
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import click

from pdp import jsonlines
from pdp.errors import PolicyError, Problem, RequestError
from pdp.xpacml import PrivacyPdp, Request


@click.command("decide")
@click.option("--policies", required=True, type=click.Path(path_type=Path), help="A policy folder.")
@click.option("--request", "source", metavar="FILE", required=True, help="JSON or JSON Lines; - is standard input.")
@click.option("--explain", is_flag=True, help="Add the deciding rule, file and line for each attribute.")
def command(policies: Path, source: str, explain: bool) -> None:
    """Decide requests, and print one answer a line.

    A denial is an answer. Among several requests, a bad one is answered with {"error": ...} and the status is 1.
    """
    pdp = PrivacyPdp.load(policies)
    records = _records(source)
    first_two = list(islice(records, 2))
    failed = False
    for record in chain(first_two, records):
        problem = record.problem
        if problem is None:
            try:
                request = Request.from_json(record.value)
                answer = (pdp.explain(request) if explain else pdp.decide(request)).to_json()
            except RequestError as error:
                problem = Problem(source, record.line, str(error))
        if problem:
            failed = True
            click.echo(problem, err=True)
            answer = {"error": str(problem)}
        if not problem or len(first_two) > 1:
            # click.echo flushes each line, which would take longer than the decision.
            sys.stdout.write(json.dumps(answer) + "\n")
    if failed:
        raise SystemExit(1)


def _records(source: str) -> Iterator[jsonlines.Record]:
    try:
        with click.open_file(source, "rb") as file:
            yield from jsonlines.read(file, source)
    except OSError as error:
        raise PolicyError([Problem(source, None, f"cannot be read: {error.strerror}")]) from None
