"""A person's yes. It answers an Ask or stands in for a missing rule, and never beats a Deny or another layer."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.decision import Decision
from pdp.xpacml.model import Effect, Rule
from pdp.xpacml.negotiation.messages import Terms, in_order
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Request, Requester
from pdp.xpacml.terms import INDEFINITELY, RECIPIENTS, parse_retention


@dataclass(frozen=True, slots=True)
class Yes:
    """`user` is the name under which the requester acts: an identity's, or else its id."""

    user: str
    terms: Terms


def decide_with_consent(
    policies: Policies, request: Request, subject: SubjectPolicy | None, yeses: Iterable[Yes]
) -> Decision:
    """As `Policies.decide`, counting each yes for the requester and the terms that it is bound to."""
    plain = policies.decide(request, subject)
    requester = request.requester
    if subject is None or requester.owner:
        return plain
    user = acting_name(requester)
    covered = _covered(policies.catalog, request, [yes.terms for yes in yeses if composed(yes.user) == user])
    return policies.decide(request, consenting(policies, subject, covered)) if covered else plain


def within(catalog: Catalog, request: Request, agreed: Collection[Terms]) -> bool:
    """Whether, for each of its attributes, one of these terms covers the request. Who is asking is not looked at."""
    return bool(request.attributes) and _covered(catalog, request, agreed) == set(map(_name, request.attributes))


def asked_terms(catalog: Catalog, request: Request) -> list[Terms]:
    """A read's terms for each attribute, with defaults filled in. Raises RequestError."""
    purpose = catalog.purposes.get(_name(request.purpose or ""))
    recipients = set(map(_name, request.recipient))
    if purpose is None or not recipients or not recipients <= set(RECIPIENTS):
        raise RequestError("the purpose or a recipient is missing or unknown")
    retention = purpose.retention or INDEFINITELY
    if request.retention is not None:
        try:
            retention = parse_retention(request.retention.strip())
        except ValueError as error:
            raise RequestError(f"`retention` is not a retention; {error.args[1]}") from None
    return [Terms(_name(name), purpose.name, in_order(recipients), retention.text) for name in request.attributes]


def consenting(policies: Policies, subject: SubjectPolicy, attributes: frozenset[str]) -> SubjectPolicy:
    """The policy as it is for one request, if the person has said yes to its reading these attributes.

    Each Ask becomes a Permit with the same conditions. A Permit that names nobody fills the gaps, and since it names
    nobody it hides no Deny. The engine does the rest, `valid_until` included.
    """
    rules = [Rule(Effect.PERMIT, "consent", "", 0, read=attributes, recipients=frozenset(RECIPIENTS))]
    every = attributes is policies.catalog.every_attribute
    for rule in subject.policy.rules:
        if rule.effect is not Effect.ASK:
            rules.append(rule)
        elif every:
            rules.append(replace(rule, effect=Effect.PERMIT))
        else:
            rules.append(replace(rule, effect=Effect.PERMIT, read=rule.read & attributes))
            rules.append(replace(rule, read=rule.read - attributes))
    return policies.compile(replace(subject.policy, rules=tuple(rules)))


def acting_name(requester: Requester) -> str:
    """The name that a Permit or an Ask must have to apply."""
    return composed(requester.act_as or requester.identity or requester.id or "")


def _covered(catalog: Catalog, request: Request, agreed: Collection[Terms]) -> frozenset[str]:
    if request.action != "read" or not agreed:
        return frozenset()
    return frozenset(
        asked.attribute for asked in asked_terms(catalog, request) if any(terms.covers(asked) for terms in agreed)
    )


def _name(written: str) -> str:
    return composed(written.strip())
