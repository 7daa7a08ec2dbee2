"""`sayso export`"""

from pathlib import Path

import click

from pdp.accents import composed
from pdp.errors import PolicyError, Problem, quoted, suggestion
from pdp.xpacml import export, load_policies
from pdp.xpacml.folder import read, subject_files
from pep.cli import options


@click.command("export")
@options.policy_folder
@click.option("--subject", metavar="ID", required=True, help="Whose policy: the one in subjects/ID.xml.")
def command(folder: Path, subject: str) -> None:
    """Print a policy folder and one person's policy as one XACML 3.0 policy set.

    What standard XACML cannot express is refused, with its file and line.
    """
    policies, files = load_policies(folder), subject_files(folder)
    path = files.get(composed(subject))
    if path is None:
        hint = suggestion(subject, files) or "give the name of one of its files, without .xml"
        raise PolicyError([Problem(str(folder / "subjects"), None, f"has no policy for {quoted(subject)}", hint)])
    click.echo(export.policy_set(policies, subject, policies.compile_subject(read(path), str(path))), nl=False)
