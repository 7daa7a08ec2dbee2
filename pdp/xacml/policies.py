"""Compiling rules (7.11), policies and policy sets (7.12 to 7.14)."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

from lxml import etree

from pdp.xacml import combining, index, limits, xpath
from pdp.xacml.combining import FAILED, FAILED_EITHER, NOT_APPLICABLE, Algorithm, Member, Outcome
from pdp.xacml.context import Context
from pdp.xacml.directives import EFFECTS, Template, attach, compile_directives
from pdp.xacml.expressions import BROKEN, Expressions
from pdp.xacml.names import BOOLEAN
from pdp.xacml.results import Indeterminate, Place
from pdp.xacml.scope import Expression, Scope, identifier, name_of
from pdp.xacml.signatures import Mistake, spoken
from pdp.xacml.targets import Target, compile_target
from pdp.xacml.xml_requests import value_of

# Takes a reference, its scope and how deep it lies.
Resolve = Callable[[etree._Element, Scope, int], Member]

TOO_DEEP = f"policy sets are nested more than {limits.POLICY_DEPTH} deep, counting references"


def place_of(element: etree._Element, file: str) -> Place:
    kind = name_of(element)
    version = None if kind == "Rule" else identifier(element, "Version", "1.0")
    return Place(kind, identifier(element, kind + "Id"), file, element.sourceline, version)


def _condition(element: etree._Element, expressions: Expressions) -> Expression:
    condition = expressions.compile_condition(element)
    if condition is not BROKEN and condition.type != BOOLEAN:
        mistake = Mistake(f"a Condition must give a boolean, not {spoken(condition.type)}", "compare it with something")
        expressions.scope.report(element, mistake)
    return condition


def _rule(element: etree._Element, expressions: Expressions) -> Member:
    parts = {name_of(child): child for child in element[:]}
    place = place_of(element, expressions.scope.file)
    target = compile_target(parts.get("Target"), expressions)
    written = parts.get("Condition")
    condition = None if written is None else _condition(written, expressions)
    templates = compile_directives(parts, expressions)
    effect = Outcome(EFFECTS[identifier(element, "Effect")], by=(place,))
    matches, holds = target.test, condition.evaluate if condition else None

    def evaluate(context: Context) -> Outcome:
        try:
            if (matches and not matches(context)) or (holds and not holds(context)):
                return NOT_APPLICABLE
        except Indeterminate as error:
            context.budget.spend(3)
            return Outcome(FAILED | effect.verdict, error.status, by=effect.by)
        return attach(templates, effect, context) if templates else effect

    steps = 1 + (target.size + (condition.size if condition else 0)) // 4
    return Member(place, target, evaluate, steps, (), None if written is None else written.sourceline)


def combine(algorithm: Algorithm, members: Sequence[Member], extra_steps: int = 0) -> Callable[[Context], Outcome]:
    find = index.build([member.target for member in members]) if algorithm in combining.INDEXED else None
    if find is None:
        steps = extra_steps + sum(member.steps for member in members)

        def visit_all(context: Context) -> Outcome:
            context.budget.spend(steps)
            return algorithm(members, context)

        return visit_all

    def visit_candidates(context: Context) -> Outcome:
        candidates, steps = [], extra_steps
        for position in find(context):
            member = members[position]
            candidates.append(member)
            steps += member.steps
        context.budget.spend(steps)
        return algorithm(candidates, context)

    return visit_candidates


def _evaluator(
    place: Place, target: Target, combined: Callable[[Context], Outcome], templates: Sequence[Template], version: int
) -> Callable[[Context], Outcome]:
    matches, here = target.test, (place,)

    def evaluate(context: Context) -> Outcome:
        try:
            if matches and not matches(context):
                return NOT_APPLICABLE
        except Indeterminate as error:
            # Table 7: the members say what the decision could have been. Before 3.0 they were not asked.
            listed, context.applied = context.applied, None
            possible = combined(context).verdict if version == 3 else FAILED_EITHER
            context.applied = listed
            return Outcome(FAILED | possible, error.status, by=here) if possible else NOT_APPLICABLE
        outcome = combined(context)
        verdict, status, obligations, advice, by = outcome
        if not verdict:
            return outcome
        outcome = Outcome(verdict, status, obligations, advice, here + by)
        if templates and not verdict & FAILED:
            outcome = attach(templates, outcome, context)
        if context.applied is not None and not outcome.verdict & FAILED:
            context.applied.append(place)
        return outcome

    return evaluate


def _parameters(element: etree._Element, expressions: Expressions) -> dict[tuple[str, str] | None, dict[str, Any]]:
    found: dict[tuple[str, str] | None, dict[str, Any]] = {}
    for group in element[:]:
        if name_of(group).endswith("CombinerParameters"):
            kind = name_of(group).removesuffix("CombinerParameters")
            values = found.setdefault((kind, identifier(group, kind + "IdRef")) if kind else None, {})
            for one in group[:]:
                if expressions.compile(one[0]) is not BROKEN:
                    values[one.get("ParameterName", "")] = value_of(one[0], expressions.data_type(one[0]), 1)
    return found


def _algorithm(element: etree._Element, expressions: Expressions) -> Algorithm:
    scope = expressions.scope
    level, table = ("Rule", combining.FOR_RULES) if name_of(element) == "Policy" else ("Policy", combining.FOR_POLICIES)
    name = identifier(element, level + "CombiningAlgId")
    if name in scope.vocabulary.algorithms:
        return functools.partial(combining.custom, scope.vocabulary.algorithms[name], _parameters(element, expressions))
    if name not in table:
        known = [*table, *scope.vocabulary.algorithms]
        scope.report(element, scope.vocabulary.unknown(level.lower() + "-combining algorithm", name, known))
    return table.get(name, combining.choose_root)


def compile_policy(element: etree._Element, scope: Scope, resolve: Resolve, depth: int) -> Member:
    """Compile a Policy or PolicySet. If `scope.problems` grows, the result must not be used."""
    place = place_of(element, scope.file)
    if depth > limits.POLICY_DEPTH:
        raise Mistake(TOO_DEEP, "flatten them")
    named = [(name_of(child), child) for child in element[:]]
    parts = dict(named)
    if "PolicyIssuer" in parts:
        mistake = Mistake(
            "PolicyIssuer is for delegation, which is not supported", "remove it if the policy is trusted"
        )
        scope.report(parts["PolicyIssuer"], mistake)
    if (defaults := parts.get(place.kind + "Defaults")) is not None:
        try:
            scope = dataclasses.replace(scope, xpath_version=xpath.version_of(defaults.findtext("*")))
        except ValueError as error:
            scope.report(defaults, error)
    expressions = Expressions(scope, [child for name, child in named if name == "VariableDefinition"])
    algorithm = _algorithm(element, expressions)
    target = compile_target(parts["Target"], expressions)
    members = []
    for name, child in named:
        try:
            if name == "Rule":
                members.append(_rule(child, expressions))
            elif name in ("Policy", "PolicySet"):
                members.append(compile_policy(child, scope, resolve, depth + 1))
            elif name.endswith("IdReference"):
                members.append(resolve(child, scope, depth + 1))
        except Mistake as mistake:
            scope.report(child, mistake)
    combined = combine(algorithm, members, expressions.variables_size // 4)
    evaluate = _evaluator(place, target, combined, compile_directives(parts, expressions), scope.version)
    height = 1 + max((member.height for member in members), default=0)
    return Member(place, target, evaluate, 2 + target.size // 4, members, None, height)
