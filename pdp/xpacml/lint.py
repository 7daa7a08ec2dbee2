"""Warnings: what is valid, and yet is probably not what its author meant."""

from collections.abc import Iterator, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import islice

from pdp.errors import Problem, quoted
from pdp.xmlsyntax import excerpt
from pdp.xpacml.analysis.diagram import TooLarge
from pdp.xpacml.analysis.inspection import Inspection, Kind, Remark
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.catalog import LEGAL_OBLIGATION
from pdp.xpacml.compiled import SubjectPolicy
from pdp.xpacml.model import Effect, Policy, Rule
from pdp.xpacml.policies import Policies
from pdp.xpacml.reading.document import MAX_PROBLEMS
from pdp.xpacml.slips import Roll
from pdp.xpacml.wording import rule_name

_MOST_RULES = 200  # of a policy that is searched whenever it is saved


@dataclass(frozen=True, slots=True, kw_only=True)
class Concern(Problem):
    """A warning. docs/reference/policy-tools.md lists the kinds."""

    kind: Kind


def lint_subject(policies: Policies, subject: SubjectPolicy, *, now: datetime, text: str = "") -> list[Concern]:
    """With the policy's `text`, each warning has its line as an excerpt."""
    return lint(Side.of(policies, subject.policy), subject.policy, now=now, text=text)


def slips_in(policies: Policies, subject: SubjectPolicy, *, now: datetime, known: Set[str]) -> list[Concern]:
    """Only the warnings of a door left open: `name`, `sidestepped` and `obliged`.

    `known` are users besides the folder's.
    """
    side, policy = Side.of(policies, subject.policy), subject.policy
    found = [_concern(policy, *one) for one in islice(_doubtful_names(side, policy, known), MAX_PROBLEMS)]
    asks = [rule for rule in policy.rules if rule.effect is Effect.ASK]
    obliges = any(purpose.basis == LEGAL_OBLIGATION for purpose in policies.catalog.purposes.values())
    noes = [rule for rule in policy.rules if obliges and (rule.effect in (Effect.DENY, Effect.ASK) or rule.only)]
    if (asks or noes) and len(policy.rules) <= _MOST_RULES:
        with suppress(TooLarge):
            inspection = Inspection(side, policy, now)
            found += (_concern(policy, rule, remark) for rule in asks for remark in inspection.sidestepped(rule))
            found += (_concern(policy, rule, remark) for rule in noes for remark in inspection.obliged(rule))
    return sorted(found, key=lambda one: one.line or 0)[:MAX_PROBLEMS]


def lint(side: Side, policy: Policy, *, now: datetime, text: str = "") -> list[Concern]:
    """`policy` is one of the side's."""
    found = list(islice(_concerns(side, policy, now), MAX_PROBLEMS))
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n") if found and text else []
    return [
        replace(one, excerpt=excerpt(lines[one.line - 1])) if one.line and one.line <= len(lines) else one
        for one in sorted(found, key=lambda one: one.line or 0)
    ]


def _concern(policy: Policy, rule: Rule, remark: Remark) -> Concern:
    return Concern(policy.file, rule.line, f"{rule_name(rule, policy)} {remark.message}", remark.hint, kind=remark.kind)


def _concerns(side: Side, policy: Policy, now: datetime) -> Iterator[Concern]:
    concern = partial(_concern, policy)
    yield from (concern(*found) for found in _doubtful_names(side, policy))
    said: dict[object, Rule] = {}
    ids: dict[str, Rule] = {}
    for rule in policy.rules:
        if (first := said.setdefault(_content(rule), rule)) is not rule:
            yield concern(rule, Remark("duplicate", f"is a duplicate of line {first.line}", "remove one"))
        elif rule.id != str(rule.line) and (first := ids.setdefault(rule.id, rule)) is not rule:
            if rule.effect is first.effect is Effect.CONSENT:  # one yes, on several terms
                continue
            yield concern(rule, Remark("duplicate", f"has the same id as line {first.line}", "rename one"))
    try:
        inspection = Inspection(side, policy, now)
        for rule in said.values():
            yield from (concern(rule, remark) for remark in inspection.remarks(rule))
    except TooLarge as bound:
        yield Concern(policy.file, None, f"the search for warnings stopped at its limit of {bound}", kind="unchecked")


def _doubtful_names(side: Side, policy: Policy, known: Set[str] = frozenset()) -> Iterator[tuple[Rule, Remark]]:
    """Each once. The name in a Consent is the one that its requester signed in with."""
    above = (rule.users for other in side.policies() if other is not policy for rule in other.rules)
    roll = Roll(side.catalog, side.identities, frozenset(known).union(*above))
    lists: set[frozenset[str]] = set()
    seen: set[str] = set()
    for rule in policy.rules:
        if rule.effect is Effect.CONSENT:
            continue
        fresh = {rule.users, *(policy.circles[name] for name in rule.circles)} - lists
        lists |= fresh
        for name in sorted(frozenset().union(*fresh) - seen):
            seen.add(name)
            if slip := roll.slip(name):
                yield rule, Remark("name", f"is about {quoted(name)}, which {slip[0]}", slip[1])


def _content(rule: Rule) -> object:
    who, terms = (rule.users, rule.groups, rule.circles), (rule.purposes, rule.recipients, rule.retention)
    force = rule.effect, rule.final, rule.only, rule.effect is Effect.CONSENT and (rule.id, rule.requester, rule.notice)
    return *force, rule.read, rule.write, *who, *terms, frozenset(rule.conditions)
