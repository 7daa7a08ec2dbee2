"""The end of a negotiation: what the service took is checked against what was offered, and all is gathered."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from pdp.errors import RequestError
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.model import ServicePolicy
from pdp.xpacml.negotiation.messages import Answer, Outcome, Result, Status, Terms
from pdp.xpacml.negotiation.service_side import choose, wants
from pdp.xpacml.negotiation.subject_side import answer
from pdp.xpacml.policies import Policies
from pdp.xpacml.request import Context, Requester


def negotiate(
    policies: Policies,
    subject: SubjectPolicy | None,
    service: ServicePolicy,
    requester: Requester,
    context: Context,
    *,
    subject_id: str,
) -> Outcome:
    """Play both sides. Raises RequestError."""
    answers = answer(policies, subject, wants(service), requester, context, subject_id=subject_id)
    return gather(answers, choose(service, answers))


def gather(answers: Sequence[Answer], taken: Sequence[Terms | None]) -> Outcome:
    """`answers` must be the person's side's own copy, never one that the service sent back. Raises RequestError."""
    if len(taken) != len(answers):
        raise RequestError(f"there are {len(answers)} claims and {len(taken)} choices; give each an offer or null")
    for number, (given, offer) in enumerate(zip(answers, taken, strict=True), 1):
        if offer is not None and offer not in given.offers:
            raise RequestError(f"what was taken for claim {number} was not offered; take an offer as it is, or none")
    return Outcome(tuple(map(_result, answers, taken)))


def conclude(outcome: Outcome, *, accept: bool, left_out: Collection[int] = ()) -> Outcome:
    """The outcome once the person has spoken. Raises RequestError.

    `left_out` holds the positions, from 0, of optional claims. A no ends the whole, and a yes mends no refusal.
    """
    if not set(left_out) <= {position for position, claim in enumerate(outcome.claims) if claim.optional}:
        raise RequestError("only an optional claim can be left out")
    claims = []
    for position, claim in enumerate(outcome.claims):
        if not claim.reason and (not accept or position in left_out):
            claims.append(replace(claim, status=_unmet(claim.optional), reason="subject"))
        else:
            claims.append(replace(claim, status="accepted") if claim.status == "ask" else claim)
    return Outcome(tuple(claims), outcome.declined or not accept)


def _result(given: Answer, offer: Terms | None) -> Result:
    claim, optional = given.asked.attribute, given.optional
    if offer:
        return Result(claim, "countered", optional, offer)
    if given.standing == "refused":
        return Result(claim, _unmet(optional), optional, given.asked, given.reason, given.unmapped)
    return Result(claim, "ask" if given.standing == "ask" else "accepted", optional, given.asked)


def _unmet(optional: bool) -> Status:
    return "dropped" if optional else "refused"
