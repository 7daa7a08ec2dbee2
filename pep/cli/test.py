"""`sayso test`"""

import json
from pathlib import Path

import click

from pdp.errors import RequestError
from pdp.xpacml import PrivacyPdp
from pdp.xpacml.cases import Case, read_cases


@click.command("test")
@click.argument("folder", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Run the cases in a policy folder's cases.jsonl."""
    pdp = PrivacyPdp.load(folder)
    cases = read_cases(folder / "cases.jsonl")
    failed = 0
    for case in cases:
        if faults := _faults(pdp, case):
            failed += 1
            click.echo("\n    ".join([f"{case.file}:{case.line}: failed: {case.name}", *faults]))
    click.echo(f"{len(cases) - failed} passed, {failed} failed" if failed else f"{len(cases)} passed")
    if failed:
        raise SystemExit(1)


def _faults(pdp: PrivacyPdp, case: Case) -> list[str]:
    try:
        decision = pdp.decide(case.request)
    except RequestError as error:
        return [str(error)]
    expected, actual = case.expected.to_json(), decision.to_json()
    return [
        f"{part}: expected {json.dumps(expected[part], ensure_ascii=False)}, "
        f"got {json.dumps(actual[part], ensure_ascii=False)}"
        for part in case.differences(decision)
    ]
