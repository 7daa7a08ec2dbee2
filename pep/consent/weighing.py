"""Where a service's claims stand with one card, now. Nothing here writes."""

from dataclasses import replace
from functools import cache

from pdp.errors import PolicyError, RequestError
from pdp.xpacml import SubjectPolicy
from pdp.xpacml.negotiation import Answer, Outcome, Result, Terms, answer, choose, read_claims
from pdp.xpacml.negotiation.consent import consenting
from pep.access.ruling import foresee, situated
from pep.base.errors import Conflict
from pep.consent.talks import Talk
from pep.people.subjects import Subject
from pep.records import policies
from pep.vault import Transaction

SOURCE = "policy"
OUTDATED = "the catalog has changed since the service asked; it must ask again"


def answers(tx: Transaction, talk: Talk, card: Subject | None, named: str = "") -> tuple[Answer, ...]:
    """`named` is the name that the service used, in case nobody has it. Raises RequestError."""
    proposal, context = talk.proposal, situated(talk.context, card, tx.now)
    rules, name = (policies.compiled(tx, card), card.person.profile.identifier) if card else (None, named)
    found = answer(tx.policies, rules, proposal.wants, proposal.requester, context, subject_id=name)
    return found if proposal.takes_offers else tuple(replace(one, offers=()) for one in found)


def taken(tx: Transaction, talk: Talk, given: tuple[Answer, ...]) -> tuple[Terms | None, ...] | None:
    """What the service takes, if that can be known without asking it."""
    proposal = talk.proposal
    if not any(one.offers for one in given):
        return (None,) * len(given)
    if proposal.policy is None:
        return None
    try:
        return choose(read_claims(tx.policies.catalog, proposal.policy, SOURCE, proposal.p3p_policy), given)
    except (PolicyError, RequestError):
        raise Conflict(OUTDATED) from None


def review(tx: Transaction, talk: Talk, card: Subject | None, outcome: Outcome) -> Outcome:
    """The outcome under the policies and the yeses of this moment, which may not be those of the last round."""
    if card is None:  # as for one with no rules; a person may have been erased since they made an offer
        return Outcome(tuple(one if one.reason else replace(one, status="ask") for one in outcome.claims))
    published, rules, requester = tx.policies, policies.compiled(tx, card), talk.proposal.requester
    context = situated(talk.context, card, tx.now)
    name = card.person.profile.identifier

    @cache
    def with_a_yes() -> SubjectPolicy:
        return consenting(published, rules, published.catalog.every_attribute)

    def again(result: Result) -> Result:
        if result.reason:
            return result
        request = result.terms.request(requester, context, name)
        try:
            plain = foresee(tx, request, card)
            denied = {} if plain.permitted else published.decide(request, with_a_yes()).denied
        except RequestError:  # the catalog has lost the attribute or the purpose
            denied = {result.terms.attribute: "purpose"}
        if denied:
            return replace(result, status="dropped" if result.optional else "refused", reason=denied.popitem()[1])
        if plain.permitted:
            return replace(result, status="accepted") if result.status == "ask" else result
        return replace(result, status="ask")

    return Outcome(tuple(map(again, outcome.claims)), outcome.declined)
