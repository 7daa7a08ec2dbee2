"""A person's yes. It answers an Ask or stands in for a missing rule, and never beats a Deny or another layer."""

import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from pdp.accents import composed
from pdp.errors import RequestError
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.decision import Decision
from pdp.xpacml.model import ANY_NOTICE, EVERY_RECIPIENT, Effect, Rule
from pdp.xpacml.negotiation.messages import Terms, in_order
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Request, Requester
from pdp.xpacml.terms import INDEFINITELY, RECIPIENTS, parse_retention

# A yes that is not in the text comes after every line of it, so that a decision rests on a lasting one if it can.
_AFTER_THE_TEXT = sys.maxsize // 2


@dataclass(frozen=True, slots=True)
class Yes:
    """`user` is the name under which the requester acts: an identity's, or else its id.

    `requester` is its id, without which all who can shift down to that identity share the yes. `id` is the name by
    which a decision tells of a yes that is not written into the policy. `notice` is the version that the person
    was shown, and without it the purpose's current one.
    """

    user: str
    terms: Terms
    requester: str | None = None
    id: str = "yes"
    notice: int | None = None


def decide_with_consent(
    policies: Policies, request: Request, subject: SubjectPolicy | None, yeses: Iterable[Yes]
) -> Decision:
    """As `Policies.decide`, counting each yes as a Consent. Of several that fit, it rests on the one given for it."""
    plain = policies.decide(request, subject)
    if subject is None or request.requester.owner:
        return plain
    catalog = policies.catalog
    user = catalog.current("user", acting_name(request.requester))
    asked = {_current(catalog, terms) for terms in asked_terms(catalog, request)}
    theirs = [yes for yes in yeses if catalog.current("user", composed(yes.user)) == user]
    theirs.sort(key=lambda yes: _current(catalog, yes.terms) not in asked)
    return policies.decide(request, with_yeses(policies, subject, theirs)) if theirs else plain


def with_yeses(policies: Policies, subject: SubjectPolicy, yeses: Iterable[Yes]) -> SubjectPolicy:
    """The policy as if it had a Consent for each. One for a name that the catalog has lost counts for nothing."""
    rules = (as_rule(policies.catalog, yes, line) for line, yes in enumerate(yeses, _AFTER_THE_TEXT))
    return policies.compile(replace(subject.policy, rules=(*subject.policy.rules, *filter(None, rules))))


def as_rule(catalog: Catalog, yes: Yes, line: int = 0) -> Rule | None:
    """None if one of its terms is unknown. It is in no `file`."""
    terms = _current(catalog, yes.terms)
    if terms.attribute not in catalog.attributes or terms.purpose not in catalog.purposes:
        return None
    if not terms.recipient or not set(terms.recipient) <= set(RECIPIENTS):
        return None
    try:
        retention = parse_retention(terms.retention)
    except ValueError:
        return None
    user, requester = (catalog.current("user", composed(name)) for name in (yes.user, yes.requester or yes.user))
    return Rule(
        Effect.CONSENT,
        yes.id,
        "",
        line,
        read=frozenset({terms.attribute}),
        users=frozenset({user}),
        purposes=frozenset({terms.purpose}),
        recipients=frozenset(terms.recipient),
        retention=retention,
        notice=yes.notice or catalog.purposes[terms.purpose].notice,
        requester=None if requester == user else requester,
    )


def within(catalog: Catalog, request: Request, agreed: Collection[Terms]) -> bool:
    """Whether, for each of its attributes, one of these terms covers the request. Who is asking is not looked at."""
    if request.action != "read" or not (agreed and request.attributes):
        return False
    given = [_current(catalog, terms) for terms in agreed]
    return all(any(one.covers(_current(catalog, asked)) for one in given) for asked in asked_terms(catalog, request))


def asked_terms(catalog: Catalog, request: Request) -> list[Terms]:
    """A read's terms for each attribute, with defaults filled in and the names as asked. Raises RequestError."""
    stated = _name(request.purpose or "")
    purpose = catalog.purposes.get(catalog.current("purpose", stated))
    recipients = set(map(_name, request.recipient))
    if purpose is None or not recipients or not recipients <= set(RECIPIENTS):
        raise RequestError("the purpose or a recipient is missing or unknown")
    retention = purpose.retention or INDEFINITELY
    if request.retention is not None:
        try:
            retention = parse_retention(request.retention.strip())
        except ValueError as error:
            raise RequestError(f"`retention` is not a retention; {error.args[1]}") from None
    return [Terms(_name(name), stated, in_order(recipients), retention.text) for name in request.attributes]


def consenting(policies: Policies, subject: SubjectPolicy, attributes: frozenset[str]) -> SubjectPolicy:
    """The policy, if the person said yes to anybody's reading these attributes on any terms."""
    yes = Rule(
        Effect.CONSENT, "yes", "", _AFTER_THE_TEXT, read=attributes, recipients=EVERY_RECIPIENT, notice=ANY_NOTICE
    )
    return policies.compile(replace(subject.policy, rules=(*subject.policy.rules, yes)))


def acting_name(requester: Requester) -> str:
    """The name that a Permit or an Ask must have to apply."""
    return composed(requester.act_as or requester.identity or requester.id or "")


def _current(catalog: Catalog, terms: Terms) -> Terms:
    attribute, purpose = catalog.current("attribute", terms.attribute), catalog.current("purpose", terms.purpose)
    return replace(terms, attribute=attribute, purpose=purpose)


def _name(written: str) -> str:
    return composed(written.strip())
