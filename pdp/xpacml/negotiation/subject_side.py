"""The person's side: where each claim stands. It sees no fallbacks, and tells no more than its answers imply."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from pdp.errors import RequestError
from pdp.xpacml.catalog import CONSENT, Catalog
from pdp.xpacml.compiled import NO_RULES, SubjectPolicy
from pdp.xpacml.model import Effect, Policy
from pdp.xpacml.negotiation.consent import acting_name, asked_terms, consenting
from pdp.xpacml.negotiation.messages import UNCOVERED, UNMAPPED, Answer, Terms, Want, in_order
from pdp.xpacml.negotiation.offers import offers
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Context, Request, Requester

MAX_CLAIMS = 1000
MAX_RECIPIENT_SETS = 5000


def answer(
    policies: Policies,
    subject: SubjectPolicy | None,
    wanted: Sequence[Want],
    requester: Requester,
    context: Context,
    *,
    subject_id: str,
) -> tuple[Answer, ...]:
    """An answer for each claim, in order. Raises RequestError.

    None stands for a person who does not exist, who answers as one with no rules or, where silence would permit, as
    one who has objected. `subject_id` is what a plain request
    would give as its `subject`, which a XACML layer may test.
    """
    if requester.owner:
        raise RequestError("the owner does not negotiate for their own data")
    _check_size([want for want in wanted if not want.unmapped])
    rules = subject or NO_RULES
    read = Request(requester, subject_id, context=context)  # with no justification, so that no Override applies

    @cache
    def if_they_said_yes() -> SubjectPolicy:
        return consenting(policies, rules, policies.catalog.every_attribute)

    def refusal(given: Answer, layer: str) -> Answer:
        uncovered = layer == "regulation" and not _is_covered(policies, requester)
        return replace(given, standing="refused", reason=UNCOVERED if uncovered else layer)

    @cache
    def to(want: Want) -> Answer:
        if want.unmapped:
            asked = Terms(want.attribute, want.purpose, want.recipient, want.retention or "indefinitely")
            return Answer(asked, want.optional, "refused", (), UNMAPPED, want.unmapped)
        request = replace(read, attributes=(want.attribute,), purpose=want.purpose)
        request = replace(request, recipient=want.recipient, retention=want.retention)
        # Deciding comes first, since it is what checks the claim against the catalog.
        decision = policies.decide(request, rules)
        (asked,) = asked_terms(policies.catalog, request)
        purpose = policies.catalog.purposes[policies.catalog.current("purpose", asked.purpose)]
        if subject is None and purpose.basis != CONSENT:
            return refusal(Answer(asked, want.optional, "refused"), decision.denied.get(asked.attribute, "subject"))
        if decision.permitted:
            return Answer(asked, want.optional, "permitted")
        offered = offers(policies, rules, request, asked)
        unresolved = Answer(asked, want.optional, "ask", offered)
        if decision.ask:
            return unresolved
        (layer,) = decision.denied.values()
        if layer == "subject" and not want.optional and policies.decide(request, if_they_said_yes()).permitted:
            return unresolved
        return refusal(unresolved, layer)

    return tuple(map(to, wanted))


def _check_size(wanted: Sequence[Want]) -> None:
    """Bounds the search for offers. It looks at the claims alone, so that the error says nothing of the person."""
    if len(wanted) > MAX_CLAIMS:
        raise RequestError(f"there are more than the limit of {MAX_CLAIMS:,} claims")
    if sum(2 ** len(in_order(want.recipient)) - 1 for want in wanted) > MAX_RECIPIENT_SETS:
        over = f"the claims allow more than the limit of {MAX_RECIPIENT_SETS:,} sets of recipients"
        raise RequestError(f"{over}; make fewer claims, or name fewer recipients")


def _is_covered(policies: Policies, requester: Requester) -> bool:
    """Whether the regulation permits such a requester anything at all. Of one in XACML, that cannot be told."""
    regulation = policies.regulation
    if not isinstance(regulation, Policy):
        return True
    name = policies.catalog.current("user", acting_name(requester))
    identity = policies.identities.get(name)
    groups = _with_wider(policies.catalog, identity.groups if identity else frozenset(requester.groups))
    return any(
        rule.effect is Effect.PERMIT
        and (not rule.users or name in rule.users)
        and (not rule.groups or not rule.groups.isdisjoint(groups))
        for rule in regulation.rules
    )


def _with_wider(catalog: Catalog, groups: frozenset[str]) -> set[str]:
    waiting = [name for stated in groups if (name := catalog.current("group", stated)) in catalog.groups]
    found = set(waiting)
    while waiting:
        wider = catalog.groups[waiting.pop()].within - found
        found |= wider
        waiting += wider
    return found
