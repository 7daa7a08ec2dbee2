"""The service's side. It needs no catalog, so it can run where the service does, and its fallbacks never leave."""

from collections.abc import Sequence

from pdp.errors import RequestError
from pdp.xpacml.model import Claim, ServicePolicy
from pdp.xpacml.negotiation.messages import Answer, Terms, Want, in_order
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.service import read_service


def read_service_policy(document: bytes | str, source: str) -> ServicePolicy:
    """Check all that can be checked without a catalog. Raises PolicyError."""
    return read_service(Document(document, source, "ServicePolicy"), None)


def wants(service: ServicePolicy) -> tuple[Want, ...]:
    """All that the person's side is told."""
    return tuple(
        Want(
            claim.attribute,
            claim.purpose,
            in_order(claim.recipients),
            claim.retention.text if claim.retention else None,
            claim.optional,
            claim.unmapped,
        )
        for claim in service.claims
    )


def choose(service: ServicePolicy, answers: Sequence[Answer]) -> tuple[Terms | None, ...]:
    """For each claim, the first offer that is no tighter than one of its fallbacks, or None. Raises RequestError."""
    if [claim.attribute for claim in service.claims] != [answer.asked.attribute for answer in answers]:
        raise RequestError("the answers are not to this service's claims")
    return tuple(map(_first_acceptable, service.claims, answers))


def _first_acceptable(claim: Claim, answer: Answer) -> Terms | None:
    least = [
        Terms(
            fallback.attribute,
            claim.purpose,
            in_order(fallback.recipients),
            fallback.retention.text if fallback.retention else answer.asked.retention,
        )
        for fallback in claim.fallbacks
    ]
    return next((offer for offer in answer.offers if any(map(offer.covers, least))), None)
