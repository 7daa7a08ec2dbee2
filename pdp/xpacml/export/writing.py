"""XACML 3.0 elements. Identifiers and names go in as text, never as markup."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import quote

from lxml import etree

from pdp.xacml import Designator
from pdp.xacml.names import CORE_3, V1, V3
from pdp.xpacml.export.expressions import TRUE, Apply, Expression, Function, Value, Variable
from pdp.xpacml.xacml.mapping import SAYSO

FIRST_APPLICABLE = V1 + "policy-combining-algorithm:first-applicable"
FIRST_DENY = V3 + "policy-combining-algorithm:ordered-deny-overrides"
DENY_UNLESS_PERMIT = V3 + "policy-combining-algorithm:deny-unless-permit"


@dataclass(frozen=True, slots=True)
class Step:
    """A XACML Rule. A Deny's `directive` is advice, and a Permit's is an obligation."""

    id: str
    effect: str
    when: Expression = TRUE
    directive: str | None = None
    description: str | None = None


def denied_by(layer: str) -> str:
    return f"{SAYSO}advice:denied:{layer}"


def refusal(layer: str, name: str, when: Expression = TRUE) -> Step:
    return Step(name, "Deny", when, denied_by(layer))


def element(tag: str, *children: etree._Element, text: str | None = None, **attributes: str) -> etree._Element:
    made = etree.Element(f"{{{CORE_3}}}{tag}", attributes, nsmap={None: CORE_3})
    made.text = text
    made.extend(children)
    return made


def document(root: etree._Element) -> bytes:
    etree.indent(root)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def rule_id(name: str) -> str:
    """Balana takes only what Java takes for a URI, in which a colon must follow a scheme."""
    return quote(name.replace(" ", "-"), safe=":/'," if re.match("[A-Za-z][A-Za-z0-9.+-]*:[^/]", name) else "',")


def policy(name: str, steps: Iterable[Step]) -> etree._Element:
    """The first step that applies decides."""
    variables: dict[str, etree._Element] = {}
    uses: Counter[str] = Counter()
    rules = []
    for step in steps:
        own = rule_id(step.id)
        uses[own] += 1
        # Two rules may start on one line, and one Bits stands for two.
        rule = element("Rule", RuleId=own if uses[own] == 1 else f"{own}#{uses[own]}")
        rule.set("Effect", step.effect)
        if step.description:
            rule.append(element("Description", text=step.description))
        if step.when is not TRUE:
            rule.append(element("Condition", _expression(step.when, variables)))
        if step.directive:
            rule.append(directive(step.effect, step.directive))
        rules.append(rule)
    algorithm = V1 + "rule-combining-algorithm:first-applicable"
    return element(
        "Policy",
        element("Target"),
        *variables.values(),
        *rules,
        PolicyId=name,
        Version="1",
        RuleCombiningAlgId=algorithm,
    )


def policy_set(name: str, algorithm: str, target: etree._Element, *members: etree._Element) -> etree._Element:
    return element("PolicySet", target, *members, PolicySetId=name, Version="1", PolicyCombiningAlgId=algorithm)


def target(bag: Designator, name: str) -> etree._Element:
    match = element("Match", _expression(Value(name), {}), _expression(bag, {}), MatchId=V1 + "function:string-equal")
    return element("Target", element("AnyOf", element("AllOf", match)))


def directive(effect: str, name: str) -> etree._Element:
    if effect == "Deny":
        return element("AdviceExpressions", element("AdviceExpression", AdviceId=name, AppliesTo=effect))
    return element("ObligationExpressions", element("ObligationExpression", ObligationId=name, FulfillOn=effect))


def _expression(expression: Expression, variables: dict[str, etree._Element]) -> etree._Element:
    """Adds the definitions that it needs to `variables`, each after those that it needs itself."""
    match expression:
        case Value(text, data_type):
            return element("AttributeValue", text=text, DataType=data_type)
        case Function(name):
            return element("Function", FunctionId=name)
        case Apply(function, arguments):
            return element("Apply", *(_expression(one, variables) for one in arguments), FunctionId=function)
        case Variable(name, definition):
            if name not in variables:
                variables[name] = element("VariableDefinition", _expression(definition, variables), VariableId=name)
            return element("VariableReference", VariableId=name)
        case Designator(category, name, data_type, _):
            return element(
                "AttributeDesignator", Category=category, AttributeId=name, DataType=data_type, MustBePresent="false"
            )
