"""Negotiation: a service says what it wants, the person's side answers with offers, and the service takes one or none.

    answers = answer(policies, subject, wants(service), requester, context, subject_id="claire")  # the person's side
    taken = choose(service, answers)  # the service's side
    outcome = gather(answers, taken)  # the person's side again

Nothing loops, so it always ends. Nothing here reads a clock or a file.
"""

from pdp.xpacml.negotiation.claims import read_claims
from pdp.xpacml.negotiation.consent import Yes, decide_with_consent, with_yeses, within
from pdp.xpacml.negotiation.messages import Answer, Outcome, Result, Terms, Want
from pdp.xpacml.negotiation.migrating import migrate
from pdp.xpacml.negotiation.outcome import conclude, gather, negotiate
from pdp.xpacml.negotiation.remembering import Inexpressible, consents, forget, remember, wholly_denied
from pdp.xpacml.negotiation.service_side import choose, read_service_policy, wants
from pdp.xpacml.negotiation.subject_side import answer

__all__ = [
    "Answer",
    "Inexpressible",
    "Outcome",
    "Result",
    "Terms",
    "Want",
    "Yes",
    "answer",
    "choose",
    "conclude",
    "consents",
    "decide_with_consent",
    "forget",
    "gather",
    "migrate",
    "negotiate",
    "read_claims",
    "read_service_policy",
    "remember",
    "wants",
    "wholly_denied",
    "with_yeses",
    "within",
]
