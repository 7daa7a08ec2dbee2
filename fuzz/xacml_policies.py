"""XACML policies of every version. An input is a request, a root policy, and any that it refers to.

The one refusal is PolicyError, from `load`. What loads answers the request with well-formed XML, the same each
time, and a JSON request with JSON. It decides a request made of the policy's own values, and `explain` agrees.
"""

import json

from lxml import etree

from fuzz.inputs import NOW, POLICIES, SEPARATOR, SHARED, files, join
from fuzz.xacml_values import EXAMPLES
from fuzz.xacml_values import WORDS as VALUE_WORDS
from pdp import PolicyError, RequestError, XacmlPdp, safexml
from pdp.xacml import Attribute, Document, datatypes, functions, names
from pdp.xacml.signatures import Function, is_bag, member_of

WORDS = (*VALUE_WORDS, *(text for texts in EXAMPLES.values() for text in texts), "1.*", "1.+", "<![CDATA[", "<?p?>")

_PARSER = etree.XMLParser(collect_ids=False)
_REQUEST = f"""<Request xmlns="{names.CORE_3}" ReturnPolicyIdList="true" CombinedDecision="false">
<Attributes Category="{names.RESOURCE}"><Content><a n="1">b</a></Content></Attributes></Request>""".encode()
_HL7 = {
    "urn:hl7-org:v3#CV": '<CodedValue xmlns="urn:hl7-org:v3" code="HCP" codeSystem="2.999"/>',
    "urn:hl7-org:v3#II": '<InstanceIdentifier xmlns="urn:hl7-org:v3" root="2.999" extension="7"/>',
}
_REFERRING = f"""<PolicySet xmlns="{names.CORE_3}" PolicySetId="s" Version="1"
PolicyCombiningAlgId="{names.V1}policy-combining-algorithm:first-applicable"><Target/>
<PolicyIdReference Version="1.*" EarliestVersion="1" LatestVersion="1.+">p</PolicyIdReference>
<PolicySetIdReference>t</PolicySetIdReference></PolicySet>""".encode()


def _example(kind: str) -> str:
    member = member_of(kind)
    if is_bag(kind):
        place = f'Category="{names.RESOURCE}" AttributeId="a"'
        return f'<AttributeDesignator {place} DataType="{member}" MustBePresent="false"/>'
    if member == names.XPATH_EXPRESSION:
        return f'<AttributeValue DataType="{member}" XPathCategory="{names.RESOURCE}">//a</AttributeValue>'
    return (
        f'<AttributeValue DataType="{member}">{_HL7.get(member) or EXAMPLES[names.short(member)][0]}</AttributeValue>'
    )


def _calling(function: Function) -> bytes:
    """A policy that hands back what the function gives, by way of two variables."""
    return f"""<Policy xmlns="{names.CORE_3}" PolicyId="p" Version="1.2"
RuleCombiningAlgId="{names.V3}rule-combining-algorithm:deny-overrides"><Target/>
<VariableDefinition VariableId="v"><VariableReference VariableId="w"/></VariableDefinition>
<VariableDefinition VariableId="w"><Apply FunctionId="{function.id}">{"".join(map(_example, function.parameters))}
</Apply></VariableDefinition><Rule RuleId="r" Effect="Permit"><AdviceExpressions>
<AdviceExpression AdviceId="a" AppliesTo="Permit"><AttributeAssignmentExpression AttributeId="a">
<VariableReference VariableId="v"/></AttributeAssignmentExpression></AdviceExpression>
</AdviceExpressions></Rule></Policy>""".encode()


def seeds() -> list[bytes]:
    calls = [_calling(function) for function in functions.registry((), {}).values()]
    examples = sorted(files(POLICIES / "authzen", "*.xml"), key=lambda path: path.name != "root.xml")
    found = [join(_REQUEST, *(path.read_bytes() for path in examples)), join(_REQUEST, _REFERRING, calls[0])]
    found += [join(_REQUEST, policy) for policy in calls]
    found += [join(_REQUEST, path.read_bytes()) for path in examples + files(SHARED / "xacml/wild", "*/*.xml")]
    for request in files(SHARED / "xacml", "v[23]/**/Request.xml"):
        policies = files(request.parent, "Policy.xml") + files(request.parent, "policies/*.xml")
        found.append(join(request.read_bytes(), *(path.read_bytes() for path in policies)))
    return found


def check(data: bytes) -> bool:
    request, *policies = data.split(SEPARATOR)
    documents = [Document(f"{number}.xml", policy) for number, policy in enumerate(policies)]
    try:
        pdp = XacmlPdp.load(documents[:1], documents[1:])
    except PolicyError as error:
        assert error.problems
        assert str(error).encode()
        return False
    response = pdp.answer(request, now=NOW)
    if response.media_type.endswith("xml"):
        etree.fromstring(response.body, _PARSER)
    assert pdp.respond(request, now=NOW) == response.body
    assert json.loads(pdp.respond(b'{"Request": {"Resource": {}}}', now=NOW))["Response"]

    attributes = _wanted(safexml.parse(policies[0], "0.xml"))
    try:
        result = pdp.decide(attributes, now=NOW)
    except RequestError:
        return True
    assert [one.result.decision for one in pdp.explain(attributes, now=NOW)] == [result.decision]
    return True


def _wanted(policy: etree._Element) -> list[Attribute]:
    """For each designator, the nearest value of its type, so that targets match and conditions are reached."""
    attributes = {}
    for designator in policy.iter("{*}AttributeDesignator"):
        category, name, kind = (designator.get(key, "") for key in ("Category", "AttributeId", "DataType"))
        if kind in datatypes.STANDARD_IDS and kind != names.XPATH_EXPRESSION:
            nearby = (
                value.text or ""
                for ancestor in designator.iterancestors()
                for value in ancestor.iter("{*}AttributeValue")
                if value.get("DataType") == kind
            )
            text = next(nearby, EXAMPLES[names.short(kind)][0])
            attributes[category, name, kind] = Attribute(category, name, [text], kind, designator.get("Issuer"))
    return list(attributes.values())
