"""Answer "could this person see that, then?" as the server would, and say why. Nothing is released or recorded."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from pdp.xpacml import Request, SubjectPolicy
from pdp.xpacml.near_misses import Examiner
from pep.portal.language import N_, _
from pep.portal.phrases import Statement
from pep.portal.visits import Visit
from pep.records import policies, ruling, subjects

_RANKS = ("permit", "ask", "deny")
_BY_RULE = {
    "permit": N_("This rule of yours allows it:"),
    "ask": N_("This rule of yours says that they must ask:"),
    "deny": N_("This rule of yours forbids it:"),
}


@dataclass(frozen=True, slots=True)
class Answer:
    """For one purpose. `emergency` says that, with a reason given, the person's word would be overridden."""

    purpose: str
    outcome: str
    reason: str
    rules: tuple[Statement, ...] = ()
    emergency: bool = False
    by_subject: bool = True


def answers(visit: Visit, request: Request) -> list[Answer]:
    """The most open first. With no purpose, there is one for each that needs the attribute."""
    (attribute,) = request.attributes
    every = visit.catalog.purposes
    purposes = [request.purpose] if request.purpose else [name for name in every if attribute in every[name].needs]
    found = _answers(visit, request, purposes or list(every)[:1])
    return sorted(found, key=lambda answer: (_RANKS.index(answer.outcome), not answer.by_subject))


def _answers(visit: Visit, request: Request, purposes: list[str]) -> Iterator[Answer]:
    with visit.vault.read() as tx:
        subject = subjects.own(tx, visit.caller)
        policy = policies.compiled(tx, subject)
        when = request.context.time or visit.now
        request = replace(request, context=ruling.situated(request.context, subject, when.timestamp()))
        for purpose in purposes:
            asked = replace(request, purpose=purpose, subject=subject.person.profile.identifier)
            if ruling.judge(tx, visit.caller, asked, subject, once=True).consented:
                yield Answer(purpose, "permit", _("You have given your consent to it."))
            else:
                urgent = visit.policies.decide(replace(asked, justification="yes"), policy)
                yield replace(_explained(visit, asked, purpose, policy), emergency=bool(urgent.overridden))


def _explained(visit: Visit, request: Request, purpose: str, policy: SubjectPolicy) -> Answer:
    def rules_at(places: set[tuple[str | None, int | None]]) -> tuple[Statement, ...]:
        return tuple(
            visit.say.rule(rule)
            for rule in policy.policy.rules
            if (rule.id, rule.line) in places and (verdict.rule is None or rule.effect.lower() == verdict.outcome)
        )

    (attribute,) = request.attributes
    explanation = visit.policies.explain(request, policy)
    verdict = explanation.deciding(attribute)
    if verdict.layer != "subject":
        return Answer(purpose, "deny", visit.say.refusal(verdict.layer), by_subject=False)
    if verdict.rule is not None:
        return Answer(purpose, verdict.outcome, _(_BY_RULE[verdict.outcome]), rules_at({(verdict.rule, verdict.line)}))
    near = Examiner(visit.policies).near_misses(request, policy, explanation)[attribute]
    if close := rules_at({(miss.rule, miss.line) for miss in near}):
        return Answer(
            purpose, "deny", _("None of your rules allows it. These come closest, but do not fit this case:"), close
        )
    return Answer(purpose, "deny", _("None of your rules allows it."))
