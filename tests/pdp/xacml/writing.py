"""Short ways to write XACML 3.0 in a test."""

from xml.sax.saxutils import escape

from pdp.xacml import Attribute, Document, XacmlPdp, datatypes, functions, higher_order, names

SUBJECT, RESOURCE = names.ACCESS_SUBJECT, names.RESOURCE
XPATH_2 = "http://www.w3.org/TR/2007/REC-xpath20-20070123"
_FUNCTIONS = {names.short(one): one for one in sorted([*functions.registry((), {}), *higher_order.IDS])}


def uri(kind):
    return kind if ":" in kind else datatypes.BY_SHORT_NAME[kind].id


def function_id(name):
    return _FUNCTIONS.get(name, name if ":" in name else functions.F1 + name)


def algorithm_id(level, name):
    version, _, name = name.rpartition(" ")
    version = version or ("1.0" if "applicable" in name else "3.0")
    return f"urn:oasis:names:tc:xacml:{version}:{level}-combining-algorithm:{name}"


def value(text, kind="string"):
    return f'<AttributeValue DataType="{uri(kind)}">{escape(str(text))}</AttributeValue>'


def xpath(path, category=RESOURCE):
    opening = f'<AttributeValue DataType="{names.XPATH_EXPRESSION}" XPathCategory="{category}">'
    return f"{opening}{escape(path)}</AttributeValue>"


def bag(name, kind="string", *, required=False, category=SUBJECT, extra=""):
    return (
        f'<AttributeDesignator Category="{category}" AttributeId="{name}" DataType="{uri(kind)}" '
        f'MustBePresent="{str(required).lower()}" {extra}/>'
    )


def selector(path, kind="string", extra=""):
    return (
        f'<AttributeSelector Category="{RESOURCE}" Path="{escape(path)}" DataType="{uri(kind)}" '
        f'MustBePresent="false" {extra}/>'
    )


def call(name, *arguments):
    return f'<Apply FunctionId="{function_id(name)}">{"".join(arguments)}</Apply>'


def over(form, name, *arguments):
    return call(form, f'<Function FunctionId="{function_id(name)}"/>', *arguments)


def only(name, kind="string", **options):
    return call(f"{kind}-one-and-only", bag(name, kind, **options))


def variable(name, expression=None):
    if expression is None:
        return f'<VariableReference VariableId="{name}"/>'
    return f'<VariableDefinition VariableId="{name}">{expression}</VariableDefinition>\n'


TRUE, FALSE = value("true", "boolean"), value("false", "boolean")
FAILING = only("absent", "boolean", required=True)


def match(name, text, function="string-equal", **options):
    return f'<Match MatchId="{function_id(function)}">{value(text)}{bag(name, **options)}</Match>'


def target(*any_ofs):
    """Each AnyOf is one match, or a list of AllOfs, each being its matches joined."""
    lists = ([one] if isinstance(one, str) else one for one in any_ofs)
    inside = "".join("<AnyOf>" + "".join(f"<AllOf>{one}</AllOf>" for one in many) + "</AnyOf>" for many in lists)
    return f"<Target>{inside}</Target>"


def obligation(name, effect="Permit", *expressions):
    inside = "".join(
        f'<AttributeAssignmentExpression AttributeId="a">{one}</AttributeAssignmentExpression>' for one in expressions
    )
    return (
        f'<ObligationExpressions><ObligationExpression ObligationId="{name}" FulfillOn="{effect}">{inside}'
        "</ObligationExpression></ObligationExpressions>"
    )


def rule(effect="Permit", condition="", *, when="", then="", name="r"):
    condition = condition and f"<Condition>{condition}</Condition>"
    return f'<Rule RuleId="{name}" Effect="{effect}">{when}{condition}{then}</Rule>\n'


def policy(*members, algorithm="deny-overrides", when="<Target/>", name="p", version="1.0", kind="Policy"):
    level = "Rule" if kind == "Policy" else "Policy"
    return (
        f'<{kind} xmlns="{names.CORE_3}" {kind}Id="{name}" Version="{version}" '
        f'{level}CombiningAlgId="{algorithm_id(level.lower(), algorithm)}">{when}\n{"".join(members)}</{kind}>'
    )


def policy_set(*members, name="s", **options):
    return policy(*members, name=name, kind="PolicySet", **options)


def reference(name, kind="Policy", extra=""):
    return f"<{kind}IdReference {extra}>{name}</{kind}IdReference>\n"


def load(root, *references, **hooks):
    others = [Document(f"other{number}.xml", text) for number, text in enumerate(references)]
    return XacmlPdp.load([Document("root.xml", root)], others, **hooks)


def facts(**values):
    return [Attribute(SUBJECT, name, one if isinstance(one, list) else [one]) for name, one in values.items()]


def decide(root, **values):
    return load(root).decide(facts(**values))


def attribute(name, *values, echo=False, extra=""):
    return (
        f'<Attribute AttributeId="{name}" IncludeInResult="{str(echo).lower()}" {extra}>{"".join(values)}</Attribute>'
    )


def category(name, *attributes, content="", extra=""):
    content = content and f"<Content>{content}</Content>"
    return f'<Attributes Category="{name}" {extra}>{content}{"".join(attributes)}</Attributes>'


def request(*parts, listed=False, combined=False):
    return (
        f'<Request xmlns="{names.CORE_3}" ReturnPolicyIdList="{str(listed).lower()}" '
        f'CombinedDecision="{str(combined).lower()}">{"".join(parts) or category(SUBJECT)}</Request>'
    ).encode()


def evaluate(expression, asked=None, when="<Target/>", now=None, **hooks):
    """The texts of an expression's values, or the last word of the status code if it has none."""
    pdp = load(policy(rule(then=obligation("o", "Permit", expression)), when=when), **hooks)
    (result,) = pdp.answer(asked or request(), now=now).results
    if result.decision != "Permit":
        return names.short(result.status.code)
    return [one.text for one in result.obligations[0].assignments]
