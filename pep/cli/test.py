"""`sayso test`"""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import click
from lxml import etree

from pdp.accents import composed
from pdp.errors import RequestError, printable
from pdp.xpacml import PrivacyPdp
from pdp.xpacml.cases import Case, read_cases
from pdp.xpacml.model import Policy, Rule
from pdp.xpacml.near_misses import Examiner
from pdp.xpacml.wording import rule_name
from pep.cli import options, xacml_options
from pep.cli.decide import is_privacy, timed
from pep.cli.explaining import explanation_lines

_PATH = click.Path(path_type=Path, readable=False)


class _Result(NamedTuple):
    file: str
    line: int
    name: str
    faults: list[str]


@click.command("test")
@options.policy_folder
@click.option("--junit", type=click.Path(dir_okay=False, path_type=Path), help="Also write the results as JUnit XML.")
@click.option("--xacml", multiple=True, type=_PATH, help="The XACML policies, if they are elsewhere. Repeatable.")
@click.option("--references", multiple=True, type=_PATH, help="XACML that is only referred to. Repeatable.")
@options.as_json
@xacml_options.reading
def command(
    folder: Path,
    junit: Path | None,
    xacml: tuple[Path, ...],
    references: tuple[Path, ...],
    as_json: bool,
    reading: xacml_options.Reading,
) -> None:
    """Run the cases in a policy folder's cases.jsonl, and list the rules that none of them reaches.

    Or run a folder of XACML requests, each against the response that is named like it.
    """
    if folder.is_dir() and not is_privacy(folder) and not (folder / "cases.jsonl").exists():
        from pdp import xacml_cases

        outcomes = xacml_cases.run(folder, xacml, references, datetime.now(UTC), **reading())
        results = [
            _Result(
                str(file),
                1,
                printable(str(file.relative_to(folder)), 500),
                [printable(fault, 2000) for fault in faults],
            )
            for file, faults in outcomes
        ]
        unreached = list[tuple[Rule, Policy]]()
    else:
        results, unreached = _privacy(folder)
    failures = [result for result in results if result.faults]
    passed, failed = len(results) - len(failures), len(failures)
    if as_json:
        found = {
            "failures": [one._asdict() | {"faults": list(map(click.unstyle, one.faults))} for one in failures],
            "unreached": [{"file": rule.file, "line": rule.line} for rule, _ in unreached],
        }
        click.echo(json.dumps({"passed": passed, "failed": failed, **found}))
    else:
        for one in failures:
            click.echo("\n    ".join([f"{one.file}:{one.line}: failed: {one.name}", *one.faults]))
        for rule, policy in unreached:
            click.echo(f"{rule.file}:{rule.line}: no case reaches this {rule_name(rule, policy)}", err=True)
        click.echo(f"{passed} passed, {failed} failed" if failed else f"{passed} passed")
    if junit:
        junit.parent.mkdir(parents=True, exist_ok=True)
        junit.write_bytes(_junit(folder.resolve().name, results))
    if failed:
        raise SystemExit(1)


def _privacy(folder: Path) -> tuple[list[_Result], list[tuple[Rule, Policy]]]:
    pdp = PrivacyPdp.load(folder)
    examiner = Examiner(pdp.policies)
    reached: set[int] = set()
    results = [
        _Result(case.file, case.line, case.name, _run(pdp, examiner, case, reached))
        for case in read_cases(folder / "cases.jsonl")
    ]
    return results, [(rule, policy) for rule, policy in _rules(pdp) if id(rule) not in reached]


def _run(pdp: PrivacyPdp, examiner: Examiner, case: Case, reached: set[int]) -> list[str]:
    """What is wrong, if anything, and then why. The rules that the case reaches are added to `reached`."""
    request, subject = timed(case.request), pdp.subjects.get(composed(case.request.subject))
    try:
        explanation = pdp.explain(request)
    except RequestError as error:
        return [str(error)]
    reached.update(map(id, examiner.reached(request, subject, explanation)))
    expected, actual = case.expected.to_json(), explanation.decision.to_json()
    faults = [
        f"{part}: expected {_shown(expected[part])}, got {_shown(actual[part])}"
        for part in case.differences(explanation.decision)
    ]
    return faults and [*faults, *explanation_lines(explanation, examiner.near_misses(request, subject, explanation))]


def _shown(value: object) -> str:
    return printable(json.dumps(value, ensure_ascii=False), 2000)


def _rules(pdp: PrivacyPdp) -> Iterator[tuple[Rule, Policy]]:
    for policy in (pdp.policies.regulation, pdp.policies.organization, *(one.policy for one in pdp.subjects.values())):
        if isinstance(policy, Policy):
            yield from ((rule, policy) for rule in policy.rules)


def _junit(name: str, results: Sequence[_Result]) -> bytes:
    name = printable(name, 200)
    counts = {"tests": str(len(results)), "failures": str(sum(1 for one in results if one.faults)), "errors": "0"}
    suites = etree.Element("testsuites", counts)
    suite = etree.SubElement(suites, "testsuite", counts, name=name)
    for case in results:
        place = {"file": printable(case.file, 2000), "line": str(case.line)}
        element = etree.SubElement(suite, "testcase", place, classname=name, name=case.name)
        if faults := case.faults:
            etree.SubElement(element, "failure", message=faults[0]).text = click.unstyle("\n".join(faults))
    return etree.tostring(suites, encoding="UTF-8", xml_declaration=True, pretty_print=True)
