"""Short ways to write a XACML layer. The identifiers are spelt out, as an author would copy them from the manual."""

V1, V2, V3 = (f"urn:oasis:names:tc:xacml:{version}:" for version in ("1.0", "2.0", "3.0"))
SAYSO = "urn:sayso:xacml:1:"
XS = "http://www.w3.org/2001/XMLSchema#"
SUBJECT = V1 + "subject-category:access-subject"
RESOURCE, ACTION, ENVIRONMENT = (V3 + "attribute-category:" + name for name in ("resource", "action", "environment"))

ATTRIBUTES = {
    identifier.rpartition(":")[2]: (category, identifier, kind)
    for category, kind, identifiers in [
        (SUBJECT, "string", [V1 + "subject:subject-id", V2 + "subject:role", V1 + "subject:authn-locality:ip-address"]),
        (SUBJECT, "string", [SAYSO + "subject:" + name for name in ("identity", "act-as", "place")]),
        (SUBJECT, "string", [SAYSO + "subject:" + name for name in ("acting-name", "every-name", "every-role")]),
        (SUBJECT, "boolean", [SAYSO + "subject:owner"]),
        (RESOURCE, "string", [V1 + "resource:resource-id"]),
        (RESOURCE, "string", [SAYSO + "resource:" + name for name in ("person", "fact", "reveals")]),
        (ACTION, "string", [V1 + "action:action-id", V2 + "action:purpose"]),
        (ACTION, "string", [SAYSO + "action:" + name for name in ("recipient", "retention")]),
        (ACTION, "string", [SAYSO + "action:" + name for name in ("purpose-within", "purpose-related")]),
        (ACTION, "integer", [SAYSO + "action:retention-days"]),
        (ACTION, "boolean", [SAYSO + "action:may-override"]),
        (ENVIRONMENT, "string", [SAYSO + "environment:weekday"]),
        *((ENVIRONMENT, kind, [f"{V1}environment:current-{kind}"]) for kind in ("time", "date", "dateTime")),
    ]
    for identifier in identifiers
}


def bag(name):
    category, identifier, kind = ATTRIBUTES[name]
    return (
        f'<AttributeDesignator Category="{category}" AttributeId="{identifier}" DataType="{XS}{kind}"'
        ' MustBePresent="false"/>'
    )


def value(text, kind="string"):
    return f'<AttributeValue DataType="{XS}{kind}">{text}</AttributeValue>'


def apply(function, *arguments, version=V1):
    return f'<Apply FunctionId="{version}function:{function}">{"".join(arguments)}</Apply>'


def one(name):
    return apply(ATTRIBUTES[name][2] + "-one-and-only", bag(name))


def among(name, *texts):
    return apply("string-at-least-one-member-of", bag(name), apply("string-bag", *map(value, texts)))


def rule(effect="Permit", *conditions, name="r", more=""):
    condition = f"<Condition>{apply('and', *conditions)}</Condition>" if conditions else ""
    return f'<Rule RuleId="{name}" Effect="{effect}">{condition}{more}</Rule>'


def obligation(name, kind="Obligation"):
    when = "FulfillOn" if kind == "Obligation" else "AppliesTo"
    return f'<{kind}Expressions><{kind}Expression {kind}Id="{name}" {when}="Permit"/></{kind}Expressions>'


def policy(*rules):
    """The first rule is on line 2, and each has a line."""
    return (
        f'<Policy xmlns="{V3}core:schema:wd-17" PolicyId="p" Version="1"'
        f' RuleCombiningAlgId="{V3}rule-combining-algorithm:deny-overrides"><Target/>\n'
        + "\n".join(rules)
        + "\n</Policy>"
    )
