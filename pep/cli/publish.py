from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

import click

from pdp.errors import PolicyError, quoted
from pdp.xpacml import Policies, load_policies
from pdp.xpacml.diff import diff_policies, to_json
from pdp.xpacml.publication import Added
from pdp.xpacml.validation import Validator
from pep.auth import checkup
from pep.base.caller import operator
from pep.cli import options
from pep.cli.diff import show
from pep.cli.reporting import print_json, say, say_if_pending
from pep.cli.validate import as_warning
from pep.operations import expiring, fitting, publishing
from pep.operations.comparison import count
from pep.settings import Home
from pep.vault import Vault


@click.command()
@options.policy_folder
@options.home
@click.option("--dry-run", is_flag=True, help="Show who would gain and lose what, and check, but publish nothing.")
@click.option(
    "--accept-wider",
    is_flag=True,
    help="Publish even if somebody's no would stop holding. That goes into the audit log and their history.",
)
@click.option(
    "--accept-expiry",
    is_flag=True,
    help="Publish even if a new `expire`, or a shorter `keep`, destroys stored values at once.",
)
@options.as_json
def command(folder: Path, home: Path, dry_run: bool, accept_wider: bool, accept_expiry: bool, as_json: bool) -> None:
    """Validate a policy folder, then switch every process to it at once."""
    policies = load(folder)
    with Vault(Home.at(home)) as vault:
        if dry_run:
            _rehearse(vault, folder, policies, accept_wider, accept_expiry, as_json)
            return
        published = publishing.publish(
            vault, operator(), policies, accept_wider=accept_wider, accept_expiry=accept_expiry
        )
        for warning in checkup.group_warnings(vault):
            say(f"warning: {warning}")
    if as_json:
        done = {name: getattr(published, name) for name in ("version", "changed", "told", "revocation")}
        print_json({**done, "effects": list(map(str, published.effects))})
    if published.changed:
        say(f"Published {folder} as version {published.version}.")
    else:
        say(f"Nothing to publish: {folder} is the same as version {published.version}.")
    if published.told:
        say(f"The rules of {count(published.told)} may now allow more. The audit log and their history say so.")
    for effect in published.effects:
        say(str(effect))
    say_if_pending(published.revocation)


def load(folder: Path) -> Policies:
    """With its warnings said."""
    policies = load_policies(folder)
    for warning in Validator(folder, datetime.now(UTC)).warnings_on_publishing(folder):
        say(str(as_warning(warning)))
    return policies


def _rehearse(
    vault: Vault, folder: Path, policies: Policies, accept_wider: bool, accept_expiry: bool, as_json: bool
) -> None:
    with vault.read() as tx:
        in_force, version, now = tx.policies, tx.state.publication, datetime.fromtimestamp(tx.now, UTC)
        diff = diff_policies(in_force, policies, now=now)
        if not as_json:
            show(diff, policies.catalog)
        problems, findings = publishing.rehearse(tx, policies, accept_wider=accept_wider)
        effects = expiring.effects(tx, policies.catalog)
    lines = list(map(str, effects))
    for name, (misfits, stored) in fitting.misfits(vault, policies).items():
        lines.append(f"Of {stored:,} stored values of `{name}`, {misfits:,} do not fit its type. All stay readable.")
    problems += [] if accept_expiry else expiring.objections(effects)
    for added, people in findings.reached.items():
        lines.append(_reach(added, people))
    if (outdated := findings.outdated)[0]:
        lines.append(f"With reconsent, consents stop counting: {outdated[0]:,}, of {count(outdated[1])}.")
    if as_json:
        found = {"errors": list(map(asdict, problems)), "wider": list(map(asdict, findings.wider))}
        print_json({"version": version, **to_json(diff, policies.catalog), "effects": lines, **found})
    elif lines:
        click.echo("\n".join(lines))
    if problems:
        raise PolicyError(problems)
    for problem in findings.wider:
        say(f"{problem.file}: to be accepted: {problem.message}")
    if dict(in_force.documents) == dict(policies.documents):
        say(f"Nothing to publish: {folder} is the same as version {version}.")
    else:
        say(f"Nothing was published. Without --dry-run, {folder} would replace version {version}.")


def _reach(added: Added, people: int) -> str:
    how = "by the *" if added.kind == "attribute" else f"through a wider {added.kind} by the rules"
    said = f"The new {added.kind} {quoted(added.name)} is reached {how} of {count(people)}."
    if added.resembles:
        older = quoted(added.resembles)
        return f"{said} It has the label of {older}: if it is a rename, give it was={older}."
    return said
