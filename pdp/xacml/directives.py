"""Obligations and advice (7.18)."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from lxml import etree

from pdp.xacml.combining import DENY, FAILED, PERMIT, Outcome
from pdp.xacml.context import Context, hook_failure
from pdp.xacml.expressions import BROKEN, Expressions
from pdp.xacml.results import FINE, Assignment, Directive, Indeterminate
from pdp.xacml.scope import identifier, name_of
from pdp.xacml.signatures import is_bag, member_of

EFFECTS = {"Permit": PERMIT, "Deny": DENY}

Assign = Callable[[Context], list[Assignment]]


class Template(NamedTuple):
    id: str
    is_advice: bool
    effect: int
    assignments: Sequence[Assign]


def compile_directives(parts: Mapping[str, etree._Element], expressions: Expressions) -> list[Template]:
    templates = []
    for holder in ("Obligations", "ObligationExpressions", "AdviceExpressions"):
        is_advice = holder == "AdviceExpressions"
        for element in parts[holder][:] if holder in parts else ():
            name = identifier(element, "AdviceId" if is_advice else "ObligationId")
            effect = EFFECTS[identifier(element, "AppliesTo" if is_advice else "FulfillOn")]
            templates.append(Template(name, is_advice, effect, [_assign(one, expressions) for one in element[:]]))
    return templates


def _assign(element: etree._Element, expressions: Expressions) -> Assign:
    source = element if name_of(element) == "AttributeAssignment" else element[0]
    expression = expressions.compile(source)
    if expression is BROKEN:
        return lambda _: []
    kind, many = expressions.scope.vocabulary.kinds[member_of(expression.type)], is_bag(expression.type)
    # A duration keeps the name that the policy's version of XACML gives it.
    type_name = identifier(source, "DataType", kind.id)
    name, category, issuer = identifier(element, "AttributeId"), element.get("Category"), element.get("Issuer")

    def assign(context: Context) -> list[Assignment]:
        values = expression.evaluate(context)
        try:
            assignments = [
                Assignment(name, type_name, value, kind.format(value), category, issuer)
                for value in (values if many else (values,))
            ]
        except Exception as error:
            raise hook_failure(f"the data type {kind.id}", error) from error
        context.budget.spend(expression.size + sum(5 + len(one.text) // 16 for one in assignments))
        return assignments

    return assign


def attach(templates: Sequence[Template], outcome: Outcome, context: Context) -> Outcome:
    """Add those that go with the outcome. If one cannot be worked out, the outcome does not stand."""
    obligations, advice = list(outcome.obligations), list(outcome.advice)
    context.budget.spend(5 * len(templates))
    try:
        for template in templates:
            if template.effect == outcome.verdict:
                assignments = tuple(one for assign in template.assignments for one in assign(context))
                (advice if template.is_advice else obligations).append(Directive(template.id, assignments))
    except Indeterminate as error:
        return Outcome(FAILED | outcome.verdict, error.status, by=outcome.by)
    return Outcome(outcome.verdict, FINE, tuple(obligations), tuple(advice), outcome.by)
