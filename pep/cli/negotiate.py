"""`sayso negotiate`"""

import json
from datetime import UTC, datetime
from pathlib import Path

import click

from pdp.accents import composed
from pdp.errors import RequestError, quoted, suggestion
from pdp.xpacml import Context, Requester, load_policies
from pdp.xpacml.catalog import Kind
from pdp.xpacml.folder import read, subject_files
from pdp.xpacml.negotiation import negotiate, read_claims
from pdp.xpacml.negotiation.messages import UNCOVERED
from pep.cli import options


@click.command("negotiate")
@options.policy_folder
@click.option("--subject", required=True, metavar="ID", help="The person, whose policy is subjects/ID.xml.")
@click.option("--service", "file", required=True, type=click.Path(path_type=Path), help="A ServicePolicy, or P3P.")
@click.option("--user", metavar="ID", help="The service's id, in place of the file's.")
@click.option("--group", "groups", multiple=True, help="Its group, in place of the file's; P3P has none. Repeatable.")
@click.option("--p3p-policy", metavar="NAME", help="One of a P3P file's policies, in place of all of them.")
@click.option("--time", metavar="TIME", help="When, such as 2026-03-02T10:00:00+09:00, in place of now.")
@click.option("--fact", "facts", multiple=True, help="A fact that holds of the person. Repeatable.")
@options.always_json
def command(
    folder: Path,
    subject: str,
    file: Path,
    user: str | None,
    groups: tuple[str, ...],
    p3p_policy: str | None,
    time: str | None,
    facts: tuple[str, ...],
) -> None:
    """Negotiate a service's claims against one person's policy, offline.

    Any outcome is an answer, and the status is 0.
    """
    policies = load_policies(folder)
    catalog = policies.catalog
    service = read_claims(catalog, read(file), str(file), p3p_policy)
    stated: dict[Kind, tuple[str, ...]] = {"group": groups, "fact": facts}
    for kind, given in stated.items():
        for name in map(composed, given):
            if catalog.current(kind, name) not in (declared := catalog.declared(kind)):
                hint = suggestion(name, declared) or "the catalog does not declare it"
                raise RequestError(f"the {kind} {quoted(name)} is unknown; {hint}")
    context = Context(_time(time), facts=frozenset(facts))
    requester = Requester(composed(user or service.user), tuple(map(composed, groups)) or tuple(service.groups))

    path = subject_files(folder).get(composed(subject))
    if path is None:
        click.echo(f"{folder / 'subjects'} has no file for this subject, so they count as having no rules", err=True)
    rules = policies.compile_subject(read(path), str(path)) if path else None
    outcome = negotiate(policies, rules, service, requester, context, subject_id=subject)

    if not outcome.claims:
        click.echo(f"{file} asks for no data", err=True)
    if any(claim.reason == UNCOVERED for claim in outcome.claims):
        hint = "" if requester.groups else "; give its type with --group"
        click.echo(f"the regulation does not cover this type of service{hint}", err=True)
    click.echo(json.dumps(outcome.to_json()))


def _time(text: str | None) -> datetime:
    try:
        time = datetime.fromisoformat(text) if text else datetime.now(UTC)
    except ValueError:
        time = None
    if time is None or time.tzinfo is None:
        raise click.BadParameter("write a time with its UTC offset, such as 2026-03-02T10:00:00Z", param_hint="--time")
    return time
