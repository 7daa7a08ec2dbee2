"""The combining algorithms (appendix C), and the outcomes that they combine."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pdp.xacml import names
from pdp.xacml.context import Context
from pdp.xacml.results import FINE, Directive, Indeterminate, Place, Status
from pdp.xacml.targets import Target

# A verdict's bits say which effects it has or, with FAILED, could have had: the extended Indeterminate of 7.10.
PERMIT, DENY, FAILED = 1, 2, 4
FAILED_EITHER = FAILED | PERMIT | DENY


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
