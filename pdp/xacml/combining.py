"""The combining algorithms (appendix C), and the outcomes that they combine."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pdp.xacml import names
from pdp.xacml.context import Context, hook_failure
from pdp.xacml.results import (
    FINE,
    Abandoned,
    Child,
    CombiningAlgorithm,
    Decision,
    Directive,
    Indeterminate,
    Place,
    Status,
)
from pdp.xacml.targets import Target

# A verdict's bits say which effects it has or, with FAILED, could have had: the extended Indeterminate of 7.10.
PERMIT, DENY, FAILED = 1, 2, 4
FAILED_EITHER = FAILED | PERMIT | DENY
DECISIONS = {0: Decision.NOT_APPLICABLE, PERMIT: Decision.PERMIT, DENY: Decision.DENY}
_VERDICTS = {decision: verdict for verdict, decision in DECISIONS.items()} | {Decision.INDETERMINATE: FAILED_EITHER}


class Outcome(NamedTuple):
    """`by` leads from the outermost policy down to the rule that decided."""

    verdict: int
    status: Status = FINE
    obligations: tuple[Directive, ...] = ()
    advice: tuple[Directive, ...] = ()
    by: tuple[Place, ...] = ()


NOT_APPLICABLE = Outcome(0)


class Member(NamedTuple):
    """A compiled rule, policy or policy set. `steps` is what its parent pays for evaluating it."""

    place: Place
    target: Target
    evaluate: Callable[[Context], Outcome]
    steps: int = 1
    members: Sequence["Member"] = ()
    condition_line: int | None = None
    height: int = 0


Algorithm = Callable[[Sequence[Member], Context], Outcome]


def _merged(outcomes: Sequence[Outcome]) -> Outcome:
    """7.18: every member that was evaluated and agrees with the result adds its obligations and advice."""
    if len(outcomes) == 1:
        return outcomes[0]
    obligations = tuple(one for outcome in outcomes for one in outcome.obligations)
    advice = tuple(one for outcome in outcomes for one in outcome.advice)
    return Outcome(outcomes[0].verdict, FINE, obligations, advice, outcomes[0].by)


def _survey(
    winner: int, members: Sequence[Member], context: Context
) -> tuple[Outcome | None, list[Outcome], list[Outcome]]:
    """The first outcome with the winning effect, and before it those with the other effect and the failures."""
    others: list[Outcome] = []
    failures: list[Outcome] = []
    for member in members:
        outcome = member.evaluate(context)
        if verdict := outcome.verdict:
            if verdict == winner:
                return outcome, others, failures
            (failures if verdict & FAILED else others).append(outcome)
    return None, others, failures


def _overrides(winner: int, members: Sequence[Member], context: Context, *, legacy: bool = False) -> Outcome:
    """C.2 to C.5. The legacy rule algorithms (C.10 to C.13) differ only in which Indeterminate they give."""
    won, others, failures = _survey(winner, members, context)
    if won:
        return won
    for failure in failures:
        if failure.verdict & winner:
            either = legacy or others or any(one.verdict != FAILED | winner for one in failures)
            return failure._replace(verdict=FAILED_EITHER) if either else failure
    return _merged(others) if others else failures[0] if failures else NOT_APPLICABLE


def _unless(winner: int, members: Sequence[Member], context: Context) -> Outcome:
    """C.6, C.7"""
    won, others, _ = _survey(winner, members, context)
    return won or (_merged(others) if others else Outcome(winner ^ (PERMIT | DENY)))


def _plain(outcome: Outcome) -> Outcome:
    """C.1: from an algorithm that does not track the extended values, an Indeterminate could have been either."""
    return outcome._replace(verdict=FAILED_EITHER) if outcome.verdict & FAILED else outcome


def _first_applicable(members: Sequence[Member], context: Context) -> Outcome:
    """C.8"""
    for member in members:
        outcome = member.evaluate(context)
        if outcome.verdict:
            return _plain(outcome)
    return NOT_APPLICABLE


def _only_one_applicable(members: Sequence[Member], context: Context, *, retrieving: bool = False) -> Outcome:
    """C.9"""
    chosen = passed_over = None
    for member in members:
        try:
            if member.target.test and not member.target.test(context):
                continue
        except Indeterminate as error:
            failure = Outcome(FAILED_EITHER, error.status, by=(member.place,))
            if not retrieving or error.status.code != names.MISSING_ATTRIBUTE:
                return failure
            passed_over = passed_over or failure
            continue
        if chosen:
            message = f"only one policy may apply, but {chosen.place.id} and {member.place.id} both do"
            return Outcome(FAILED_EITHER, Status(names.PROCESSING_ERROR, message))
        chosen = member
    return _plain(chosen.evaluate(context)) if chosen else passed_over or NOT_APPLICABLE


def choose_root(members: Sequence[Member], context: Context) -> Outcome:
    """Roots are a repository, from which policies are retrieved by their targets, and only one may be.

    A root whose target needs an attribute that the request lacks is not retrieved. It counts only if none is.
    """
    return _only_one_applicable(members, context, retrieving=True)


def _legacy_policy_deny_overrides(members: Sequence[Member], context: Context) -> Outcome:
    """C.10: a policy that fails denies."""
    permits = []
    for member in members:
        outcome = member.evaluate(context)
        if outcome.verdict == PERMIT:
            permits.append(outcome)
        elif outcome.verdict:
            return outcome if outcome.verdict == DENY else Outcome(DENY, by=outcome.by)
    return _merged(permits) if permits else NOT_APPLICABLE


def _legacy_policy_permit_overrides(members: Sequence[Member], context: Context) -> Outcome:
    """C.12: a Deny outweighs a policy that fails."""
    won, denials, failures = _survey(PERMIT, members, context)
    return won or (_merged(denials) if denials else _plain(failures[0]) if failures else NOT_APPLICABLE)


def on_permit_apply_second(members: Sequence[Member], context: Context) -> Outcome:
    """The Additional Combining Algorithms Profile: if the first permits, the second decides; else any third does."""
    if len(members) not in (2, 3):
        return Outcome(FAILED_EITHER, Status(names.PROCESSING_ERROR, "on-permit-apply-second takes 2 or 3 policies"))
    first = members[0].evaluate(context)
    if first.verdict & FAILED and first.verdict & PERMIT:
        return _plain(first)
    chosen = members[1:2] if first.verdict == PERMIT else members[2:]
    outcome = chosen[0].evaluate(context) if chosen else NOT_APPLICABLE
    agreed = outcome.verdict == first.verdict and outcome.verdict in (PERMIT, DENY)
    return _merged([outcome, first]) if agreed else outcome


def custom(
    algorithm: CombiningAlgorithm,
    parameters: Mapping[tuple[str, str] | None, Mapping[str, Any]],
    members: Sequence[Member],
    context: Context,
) -> Outcome:
    """`parameters` are by a member's kind and id. The members that were asked and agree add their directives (7.18)."""
    outcomes: dict[int, Outcome] = {}
    abandoned: list[Exception] = []

    def decide(position: int) -> Decision:
        if position not in outcomes:
            try:
                outcomes[position] = members[position].evaluate(context)
            except (Abandoned, RecursionError) as error:  # the algorithm must not be able to overlook a limit
                abandoned.append(error)
                raise
        return DECISIONS.get(outcomes[position].verdict, Decision.INDETERMINATE)

    children = [
        Child(one.place, parameters.get((one.place.kind, one.place.id), {}), functools.partial(decide, position))
        for position, one in enumerate(members)
    ]
    try:
        verdict = _VERDICTS[algorithm.combine(children, parameters.get(None, {}))]
    except Exception as error:  # noqa: BLE001
        if not abandoned:
            return Outcome(FAILED_EITHER, hook_failure(f"the combining algorithm {algorithm.id}", error).status)
    if abandoned:
        raise abandoned[0]
    if verdict == FAILED_EITHER:
        unexplained = Outcome(verdict, Status(names.PROCESSING_ERROR, f"{algorithm.id} gave Indeterminate"))
        return _plain(next((one for one in outcomes.values() if one.verdict & FAILED), unexplained))
    agreeing = [one for one in outcomes.values() if one.verdict == verdict]
    return _merged(agreeing) if agreeing else Outcome(verdict)


def _table(level: str, legacy_deny: Algorithm, legacy_permit: Algorithm) -> dict[str, Algorithm]:
    deny, permit = functools.partial(_overrides, DENY), functools.partial(_overrides, PERMIT)
    rows: list[tuple[str, str, Algorithm]] = [
        ("3.0", "deny-overrides", deny),
        ("3.0", "ordered-deny-overrides", deny),
        ("3.0", "permit-overrides", permit),
        ("3.0", "ordered-permit-overrides", permit),
        ("3.0", "deny-unless-permit", functools.partial(_unless, PERMIT)),
        ("3.0", "permit-unless-deny", functools.partial(_unless, DENY)),
        ("1.0", "first-applicable", _first_applicable),
        ("1.0", "deny-overrides", legacy_deny),
        ("1.1", "ordered-deny-overrides", legacy_deny),
        ("1.0", "permit-overrides", legacy_permit),
        ("1.1", "ordered-permit-overrides", legacy_permit),
    ]
    return {
        f"urn:oasis:names:tc:xacml:{version}:{level}-combining-algorithm:{name}": run for version, name, run in rows
    }


FOR_RULES = _table(
    "rule", functools.partial(_overrides, DENY, legacy=True), functools.partial(_overrides, PERMIT, legacy=True)
)
FOR_POLICIES = _table("policy", _legacy_policy_deny_overrides, _legacy_policy_permit_overrides)
FOR_POLICIES[names.V1 + "policy-combining-algorithm:only-one-applicable"] = _only_one_applicable
# These give the same whether or not members that are NotApplicable are left out.
INDEXED = {*FOR_RULES.values(), *FOR_POLICIES.values(), choose_root}
FOR_POLICIES[names.V3 + "policy-combining-algorithm:on-permit-apply-second"] = on_permit_apply_second


def registry(algorithms: Iterable[CombiningAlgorithm]) -> dict[str, CombiningAlgorithm]:
    own = {algorithm.id: algorithm for algorithm in algorithms}
    if taken := own.keys() & {*FOR_RULES, *FOR_POLICIES}:
        raise ValueError(f"the combining algorithm {min(taken)} is already defined")
    return own
