from pathlib import Path

import click

from pdp.errors import printable
from pep.auth.checkup import Finding
from pep.base.errors import SetupError
from pep.cli import options
from pep.cli.reporting import print_json
from pep.server.doctor import examine
from pep.settings import Home

_COLORS = {"ok": "green", "warning": "yellow", "failed": "red"}


@click.command()
@click.option("--strict", is_flag=True, help="Fail on warnings too.")
@options.as_json
@options.home
def command(strict: bool, as_json: bool, home: Path) -> None:
    """Check the databases, replication, root key, store, clocks, providers and mail, and say what to mend."""
    try:
        findings = list(examine(Home.at(home)))
    except SetupError as error:
        findings = [Finding("settings", "failed", str(error))]
    healthy = all(finding.state == "ok" or (finding.state == "warning" and not strict) for finding in findings)
    if as_json:
        print_json({"healthy": healthy, "findings": [finding._asdict() for finding in findings]})
    else:
        for part, state, said in findings:
            click.echo(f"{click.style(f'{state:8}', fg=_COLORS[state])}{part}: {printable(said, 2000)}")
    if not healthy:
        raise SystemExit(1)
