"""Answer "could this person see that, then?" as the server would, and say why. Nothing is released or recorded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pdp.xpacml import Request, SubjectPolicy
from pdp.xpacml.conditions import Situation, parse_address
from pdp.xpacml.near_misses import Examiner
from pep.access import ruling
from pep.consent import consents
from pep.people import subjects
from pep.portal.language import N_, _
from pep.portal.phrases import Statement
from pep.portal.visits import Visit

_RANKS = ("permit", "ask", "deny")
_BY_RULE = {
    "permit": N_("This rule of yours allows it:"),
    "ask": N_("This rule of yours says that they must ask:"),
    "deny": N_("This rule of yours forbids it:"),
}


@dataclass(frozen=True, slots=True)
class Answer:
    """For one purpose. `emergency` says that, with a reason given, the person's word would be overridden.

    `group` is the one in which they would come closest, if the question named none.
    """

    purpose: str
    outcome: str
    reason: str
    rules: tuple[Statement, ...] = ()
    emergency: bool = False
    by_subject: bool = True
    group: str | None = None


def answers(visit: Visit, request: Request, retentions: Sequence[str | None]) -> list[Answer]:
    """The most open first. With no purpose, there is one for each that needs the attribute.

    Each is for whichever of `retentions` comes closest, since a requester chooses their own.
    """
    (attribute,) = request.attributes
    every, requester = visit.catalog.purposes, request.requester
    purposes = [request.purpose] if request.purpose else [name for name in every if attribute in every[name].needs]
    policy, groups = consents.as_it_counts(visit.vault, visit.caller)
    user = visit.catalog.current("user", requester.id or "")
    known = ruling.hats(visit.policies, replace(requester, groups=requester.groups or groups.get(user, ())))
    guesses = [None, *([] if known[0].groups or known[0].identity else visit.catalog.groups)]
    with visit.vault.read() as tx:
        subject = subjects.own(tx, visit.caller)
    context = ruling.situated(request.context, subject, (request.context.time or visit.now).timestamp())
    request = replace(request, subject=subject.person.profile.identifier, context=context)
    tried = [
        (replace(request, requester=who, retention=kept), group)
        for who in known
        for kept in retentions
        for group in guesses
    ]
    found = [
        min((_answer(visit, policy, one, purpose, group) for one, group in tried), key=_openness)
        for purpose in purposes or list(every)[:1]
    ]
    return sorted(found, key=_openness)


def _openness(answer: Answer) -> tuple[int, bool, bool, bool]:
    nearly = any(rule.unmet for rule in answer.rules)
    return _RANKS.index(answer.outcome), not nearly, not answer.emergency, not answer.by_subject


def _answer(visit: Visit, policy: SubjectPolicy, request: Request, purpose: str, group: str | None) -> Answer:
    requester = replace(request.requester, groups=(group,)) if group else request.requester
    request = replace(request, requester=requester, purpose=purpose)
    urgent = visit.policies.decide(replace(request, justification="yes"), policy)
    return replace(_explained(visit, request, purpose, policy), emergency=bool(urgent.overridden), group=group)


def _explained(visit: Visit, request: Request, purpose: str, policy: SubjectPolicy) -> Answer:
    (attribute,) = request.attributes
    say, rules, context = visit.say, policy.policy.rules, request.context
    explanation = visit.policies.explain(request, policy)
    verdict = explanation.deciding(attribute)
    if verdict.layer != "subject":
        return Answer(purpose, "deny", say.refusal(verdict.layer), by_subject=False)
    if explanation.decision.consents:
        return Answer(purpose, "permit", _("You have given your consent to it."))
    if verdict.rule is None and verdict.outcome == "permit":
        return Answer(purpose, "permit", say.basis(visit.catalog.purposes[purpose].basis))
    if verdict.rule is not None:
        deciding = (verdict.rule, verdict.line, verdict.outcome)
        told = tuple(
            say.rule(rule)
            for rule in policy.policy.with_shadows()
            if (rule.id, rule.line, rule.effect.lower()) == deciding
        )
        return Answer(purpose, verdict.outcome, _(_BY_RULE[verdict.outcome]), told)

    near = {
        (miss.rule, miss.line) for miss in Examiner(visit.policies).near_misses(request, policy, explanation)[attribute]
    }
    now, address = int((context.time or visit.now).timestamp()), parse_address(context.ip) if context.ip else None
    situation = Situation(now, address, context.place, context.facts)
    close = tuple(
        replace(
            say.rule(rule),
            unmet=tuple(say.condition(one) for one in rule.conditions if not one.holds(situation, False)),
        )
        for rule in rules
        if (rule.id, rule.line) in near
    )
    if close:
        return Answer(
            purpose, "deny", _("None of your rules allows it. This comes closest, but does not fit:"), close[:1]
        )
    return Answer(purpose, "deny", _("None of your rules allows it."))
