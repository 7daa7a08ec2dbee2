"""Workload B: a policy for each resource, as seeded plain data, as XACML 3.0 and as Cedar.

One deny-overrides set holds the policies. Each has a target on the resource and three rules with a condition: one role
may read, another may write, and a clearance below the resource's is denied. Policy `n` is the same in every set.
"""

# ruff: noqa: S311 - the data is seeded on purpose

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from random import Random

_ROLES = ("doctor", "nurse", "clerk", "researcher", "marketer", "auditor")

_XACML = "urn:oasis:names:tc:xacml:"
_NAMESPACE = f'xmlns="{_XACML}3.0:core:schema:wd-17"'
_FUNCTION = f"{_XACML}1.0:function:"
_TYPE = "http://www.w3.org/2001/XMLSchema#"
_SUBJECT = f"{_XACML}1.0:subject-category:access-subject"
# Each attribute's category, id and data type.
_ATTRIBUTES = {
    "user": (_SUBJECT, f"{_XACML}1.0:subject:subject-id", "string"),
    "role": (_SUBJECT, f"{_XACML}2.0:subject:role", "string"),
    "clearance": (_SUBJECT, "urn:example:clearance", "integer"),
    "resource": (f"{_XACML}3.0:attribute-category:resource", f"{_XACML}1.0:resource:resource-id", "string"),
    "action": (f"{_XACML}3.0:attribute-category:action", f"{_XACML}1.0:action:action-id", "string"),
}


@dataclass(frozen=True, slots=True)
class Terms:
    reader: str
    writer: str
    clearance: int


@dataclass(frozen=True, slots=True)
class Access:
    """One request. `number` is that of the resource, and of its policy."""

    number: int
    user: str
    role: str
    clearance: int
    action: str

    @property
    def resource(self) -> str:
        return f"record-{self.number}"


def terms(number: int) -> Terms:
    random = Random(number)
    return Terms(random.choice(_ROLES), random.choice(_ROLES), random.randint(1, 3))


def unlike_terms(number: int) -> Terms:
    """For a set in which no two conditions are the same."""
    return Terms(f"reader-{number}", f"writer-{number}", number)


def accesses(policies: int) -> Iterator[Access]:
    """An endless stream, in which no user asks twice."""
    random = Random(f"accesses {policies}")
    for serial in count():
        number = random.randrange(policies)
        role = random.choice((terms(number).reader, terms(number).writer, random.choice(_ROLES)))
        yield Access(number, f"user-{serial}", role, random.randint(1, 5), random.choice(("read", "write")))


def decision(access: Access) -> str:
    """The right answer, from the plain data alone."""
    policy = terms(access.number)
    if access.clearance < policy.clearance:
        return "Deny"
    return "Permit" if access.role == (policy.reader if access.action == "read" else policy.writer) else "NotApplicable"


def xacml_policy_set(policies: int, terms_of: Callable[[int], Terms] = terms) -> bytes:
    algorithm = f"{_XACML}3.0:policy-combining-algorithm:deny-overrides"
    start = f'<PolicySet {_NAMESPACE} PolicySetId="records" Version="1.0" PolicyCombiningAlgId="{algorithm}"><Target/>'
    members = (_xacml_policy(number, terms_of(number)) for number in range(policies))
    return "\n".join([start, *members, "</PolicySet>"]).encode()


def xacml_request(access: Access) -> bytes:
    categories: dict[str, str] = {}
    for name, (category, attribute_id, _) in _ATTRIBUTES.items():
        value = _value(name, getattr(access, name))
        attribute = f'<Attribute AttributeId="{attribute_id}" IncludeInResult="false">{value}</Attribute>'
        categories[category] = categories.get(category, "") + attribute
    inside = "".join(f'<Attributes Category="{name}">{held}</Attributes>' for name, held in categories.items())
    return f'<Request {_NAMESPACE} ReturnPolicyIdList="false" CombinedDecision="false">{inside}</Request>'.encode()


def cedar_policy(number: int, terms_of: Callable[[int], Terms] = terms) -> str:
    policy, scope = terms_of(number), f'(principal, action, resource == Record::"record-{number}")'
    return (
        f'permit {scope} when {{ context.role == "{policy.reader}" && action == Action::"read" }};\n'
        f'permit {scope} when {{ context.role == "{policy.writer}" && action == Action::"write" }};\n'
        f"forbid {scope} when {{ context.clearance < {policy.clearance} }};\n"
    )


def cedar_request(access: Access) -> dict[str, object]:
    return {
        "principal": {"type": "User", "id": access.user},
        "action": {"type": "Action", "id": access.action},
        "resource": {"type": "Record", "id": access.resource},
        "context": json.dumps({"role": access.role, "clearance": access.clearance}),
    }


def _xacml_policy(number: int, policy: Terms) -> str:
    def may(role: str, action: str) -> str:
        pairs = ("role", role), ("action", action)
        return _apply("and", *(_apply("string-is-in", _value(name, value), _bag(name)) for name, value in pairs))

    held = _apply("integer-one-and-only", _bag("clearance"))
    rules = (
        ("read", "Permit", may(policy.reader, "read")),
        ("write", "Permit", may(policy.writer, "write")),
        ("clearance", "Deny", _apply("integer-less-than", held, _value("clearance", policy.clearance))),
    )
    match = (
        f'<Match MatchId="{_FUNCTION}string-equal">{_value("resource", f"record-{number}")}{_bag("resource")}</Match>'
    )
    algorithm = f"{_XACML}3.0:rule-combining-algorithm:deny-overrides"
    return (
        f'<Policy PolicyId="policy-{number}" Version="1.0" RuleCombiningAlgId="{algorithm}">'
        f"<Target><AnyOf><AllOf>{match}</AllOf></AnyOf></Target>"
        + "".join(
            f'<Rule RuleId="{name}-{number}" Effect="{effect}"><Condition>{condition}</Condition></Rule>'
            for name, effect, condition in rules
        )
        + "</Policy>"
    )


def _apply(function: str, *arguments: str) -> str:
    return f'<Apply FunctionId="{_FUNCTION}{function}">{"".join(arguments)}</Apply>'


def _value(attribute: str, value: object) -> str:
    return f'<AttributeValue DataType="{_TYPE}{_ATTRIBUTES[attribute][2]}">{value}</AttributeValue>'


def _bag(attribute: str) -> str:
    category, attribute_id, kind = _ATTRIBUTES[attribute]
    names = f'Category="{category}" AttributeId="{attribute_id}" DataType="{_TYPE}{kind}"'
    return f'<AttributeDesignator {names} MustBePresent="false"/>'
