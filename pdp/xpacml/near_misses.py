"""How near each rule came to applying to one request. It shows a person's rules, so it is never for requesters."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from pdp.errors import printable
from pdp.xpacml import wording
from pdp.xpacml.actor import Actor, Directory
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.conditions import DAYS, Condition, Network, Place, Situation, Timed
from pdp.xpacml.explanation import Explanation, Verdict
from pdp.xpacml.index import READ, Index, union
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.query import Query, prepare
from pdp.xpacml.request import Request
from pdp.xpacml.terms import RECIPIENTS

_MOST = 3


@dataclass(frozen=True, slots=True)
class NearMiss:
    """A rule that would have granted, or refused, an attribute but for `reasons`."""

    layer: str
    effect: Effect
    rule: str
    file: str
    line: int
    reasons: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Trial:
    layer: str
    rule: Rule
    stranger: str | None
    terms: list[str]
    conditions: list[str]

    @property
    def reasons(self) -> tuple[str, ...]:
        return (*filter(None, [self.stranger]), *self.terms, *self.conditions)


def _by_its_shadow(rule: Rule, verdict: Verdict) -> bool:
    return rule.only and (rule.id, rule.file, rule.line) == (verdict.rule, verdict.file, verdict.line)


class Examiner:
    """Tries a folder's rules one by one, where the engine only finds those that apply. XACML layers are passed over."""

    def __init__(self, policies: Policies) -> None:
        self._policies, self._catalog = policies, policies.catalog
        self._index = Index(policies.catalog)
        self._directory = Directory(policies.identities, self._index)

    def near_misses(
        self, request: Request, subject: SubjectPolicy | None, explanation: Explanation
    ) -> dict[str, list[NearMiss]]:
        """For each attribute, the closest few rules that would have turned its deciding layer.

        A rule is close if only its conditions failed, or only one other thing. One for somebody else comes last.
        """
        found = {}
        for name in explanation.verdicts:
            verdict = explanation.deciding(name)
            trials = [
                trial
                for trial in self._trials(request, subject, name)
                if (trial.rule.effect is Effect.DENY) == (verdict.outcome == "permit")
                and (
                    verdict.outcome == "permit"
                    or (trial.layer == verdict.layer and (verdict.rule is None or _by_its_shadow(trial.rule, verdict)))
                )
                and (len(trial.reasons) == 1 or 0 < len(trial.conditions) == len(trial.reasons))
            ]
            own = [trial for trial in trials if not trial.stranger]
            found[name] = [
                NearMiss(one.layer, one.rule.effect, one.rule.id, one.rule.file, one.rule.line, one.reasons)
                for one in (own if own or verdict.outcome == "permit" else trials)[:_MOST]
            ]
        return found

    def reached(self, request: Request, subject: SubjectPolicy | None, explanation: Explanation) -> Iterator[Rule]:
        """The rules that apply to an attribute which gets as far as their layer, or whose shadow decides it."""
        for name, verdicts in explanation.verdicts.items():
            layers = [verdict.layer for verdict in verdicts]
            deciding = explanation.deciding(name)
            layers = layers[: layers.index(deciding.layer) + 1]
            yield from (
                trial.rule
                for trial in self._trials(request, subject, name)
                if trial.layer in layers and (not trial.reasons or _by_its_shadow(trial.rule, deciding))
            )

    def _trials(self, request: Request, subject: SubjectPolicy | None, name: str) -> Iterator[_Trial]:
        """Of the rules on this attribute and action."""
        index, query = self._index, prepare(request, self._index)
        actor = None if request.requester.owner else self._directory.resolve(request.requester, query.situation)
        if not isinstance(actor, Actor):
            return
        layers = {"regulation": self._policies.regulation, "organization": self._policies.organization}
        personal = None if query.purpose & index.obliged else subject
        for layer, policy in (*layers.items(), ("subject", personal and personal.policy)):
            if not isinstance(policy, Policy):
                continue
            for rule in policy.rules:
                denies, reads = rule.effect is Effect.DENY, query.action == READ
                if (
                    index.attributes(rule.read if reads else rule.write, with_sources=denies and reads)
                    & query.bits[name]
                ):
                    failed = [one for one in rule.conditions if not one.holds(query.situation, denies)]
                    conditions = [self._unmet(one, query.situation) for one in failed]
                    yield _Trial(
                        layer, rule, self._stranger(rule, policy, actor), [*self._terms(rule, query)], conditions
                    )

    def _stranger(self, rule: Rule, policy: Policy, actor: Actor) -> str | None:
        denies = rule.effect is Effect.DENY
        names = actor.every_name if denies else (actor.name,)
        if rule.users and rule.users.isdisjoint(names):
            return f"it is for the user {wording.listed(sorted(rule.users), 'or')}"
        if rule.requester and rule.requester != actor.user:
            return f"it was given to {wording.listed([rule.requester])}"
        if rule.circles and all(policy.circles[circle].isdisjoint(names) for circle in rule.circles):
            return f"it is for the circle {wording.listed(sorted(rule.circles), 'or')}"
        if rule.groups and not union(self._index.group, rule.groups) & (actor.every_group if denies else actor.groups):
            return f"it is for the group {wording.listed(sorted(rule.groups), 'or')}"
        return None

    def _terms(self, rule: Rule, query: Query) -> Iterator[str]:
        covered = self._index.covered_by_deny if rule.effect is Effect.DENY else self._index.covered
        if rule.purposes and not union(covered, rule.purposes) & query.purpose:
            yield f"it is for the purpose {wording.listed(sorted(rule.purposes), 'or')}"
        elif rule.effect is Effect.CONSENT and self._index.outdating(rule.notice) & query.purpose:
            yield f"it was given under notice {rule.notice}, which the purpose's reconsent has outdated"
        if beyond := query.recipients - rule.recipients:
            yield f"it does not allow the recipient {wording.listed(sorted(beyond, key=RECIPIENTS.index), 'or')}"
        if rule.retention and not rule.retention.allows(query.retention):
            yield f"it allows a retention of {rule.retention.text}, and the request's is {query.retention.text}"
        if rule.effect is Effect.OVERRIDE and not query.may_override:
            yield "it needs a justification, and a request for one named person"

    def _unmet(self, condition: Condition, situation: Situation) -> str:
        if isinstance(condition, Timed):
            local = datetime.fromtimestamp(situation.now, condition.zone)
            actual = f"it is {DAYS[local.weekday()].title()} {local:%Y-%m-%d %H:%M} in {condition.zone}"
        elif isinstance(condition, Network):
            actual = f"the address is {printable(str(situation.address or 'unknown'), 60)}"
        elif isinstance(condition, Place):
            actual = f"the place is {printable(situation.place or 'unknown', 60)}"
        else:
            actual = f"the fact {condition.fact} is not asserted"
        return f"it holds only {wording.condition(condition, self._catalog)}, and {actual}"
