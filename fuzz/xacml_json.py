"""XACML JSON requests, through `respond`, against a policy that uses every data type and hands each value back.

Nothing may be raised. The answer is strict JSON, and a request that `explain` refuses with RequestError gets one
Indeterminate with the status syntax-error.
"""

import json
from typing import Any, NoReturn

from fuzz.inputs import NOW, POLICIES, SHARED, files
from fuzz.xacml_values import CONTENT, EXAMPLES
from fuzz.xacml_values import WORDS as VALUE_WORDS
from pdp import RequestError, XacmlPdp
from pdp.xacml import Decision, Document, datatypes, names

_SCOPE, _SELECTOR = names.V2 + "resource:scope", names.V3 + "profile:multiple:content-selector"
WORDS = (*VALUE_WORDS, *names.CATEGORIES, *datatypes.BY_SHORT_NAME, "Children", "Immediate", "EntireHierarchy", "$type")

_F1, _F3 = names.V1 + "function:", names.V3 + "function:"


def _bag(name: str, data_type: str) -> str:
    return (
        f'<AttributeDesignator Category="{names.RESOURCE}" AttributeId="{name}" DataType="{data_type}"'
        ' MustBePresent="false"/>'
    )


def _map(function: str, bag: str) -> str:
    return f'<Apply FunctionId="{_F3}map"><Function FunctionId="{function}"/>{bag}</Apply>'


def _onto(function: str, first: str, second: str) -> str:
    """The function of the first example of one type, and each of the request's values of another."""
    literal = f'<AttributeValue DataType="{names.XS}{first}">{EXAMPLES[first][0]}</AttributeValue>'
    return _map(function, literal + _bag(second, names.XS + second))


def _policy() -> str:
    strings = _bag("string", names.STRING)
    handed_back = [_bag(name, kind.id) for name, kind in datatypes.BY_SHORT_NAME.items()]
    handed_back += [
        _map(f"{_F3}string-from-{name}", _bag(name, names.XS + name)) for name in ("double", "time", "dateTime")
    ]
    handed_back += [
        *(_onto(f"{_F1}{name}-{verb}", name, name) for name in ("integer", "double") for verb in ("add", "divide")),
        *(_onto(f"{_F3}dateTime-add-{name}", "dateTime", name) for name in ("dayTimeDuration", "yearMonthDuration")),
        _map(_F3 + "xpath-node-count", _bag("xpathExpression", names.XPATH_EXPRESSION)),
        f'<AttributeSelector Category="{names.RESOURCE}" Path="//@n" DataType="{names.INTEGER}"'
        ' MustBePresent="false"/>',
        f'<Apply FunctionId="{_F3}any-of-any"><Function FunctionId="{_F1}string-regexp-match"/>'
        f"{_bag('pattern', names.STRING)}{strings}</Apply>",
    ]
    assignments = "".join(
        f'<AttributeAssignmentExpression AttributeId="a">{one}</AttributeAssignmentExpression>' for one in handed_back
    )
    return f"""<Policy xmlns="{names.CORE_3}" PolicyId="all" Version="1"
        RuleCombiningAlgId="{names.V3}rule-combining-algorithm:deny-overrides"><Target/>
      <Rule RuleId="yes" Effect="Permit"><AdviceExpressions>
        <AdviceExpression AdviceId="values" AppliesTo="Permit">{assignments}</AdviceExpression>
      </AdviceExpressions></Rule></Policy>"""


_PDP = XacmlPdp.load([Document("all.xml", _policy())], hierarchy={"a": ["b", "c"], "b": ["d"]})


def _attribute(name: str, value: object, data_type: str | None = None) -> dict[str, Any]:
    return {"AttributeId": name, "Value": value, "DataType": data_type, "IncludeInResult": True, "Issuer": "hr"}


def _resource(*attributes: dict[str, Any], **members: str) -> dict[str, Any]:
    return {"Resource": [{"Attribute": attributes, **members}]}


def seeds() -> list[bytes]:
    path = {"XPathCategory": "Resource", "XPath": "//m:a", "Namespaces": [{"Prefix": "m", "Namespace": "urn:m"}]}
    requests = [_resource(_attribute(name, text, name)) for name, texts in EXAMPLES.items() for text in texts]
    requests += [
        _resource(_attribute("integer", 7), _attribute("double", [1, 2.5]), _attribute("string", ["a", 1, True])),
        _resource(_attribute("pattern", r"^\w+[a-z]$"), _attribute("string", "ann")),
        _resource(_attribute(names.RESOURCE_ID, "a"), _attribute(_SCOPE, "Descendants")) | {"CombinedDecision": True},
        {
            "Category": [{"CategoryId": "Resource", "Id": "r"}, {"CategoryId": names.ACTION, "Id": "a"}],
            "MultiRequests": {"RequestReference": [{"ReferenceId": ["r", "a"]}, {"ReferenceId": "r"}]},
            "ReturnPolicyIdList": True,
        },
    ]
    requests += [
        _resource(_attribute(name, path, "xpathExpression"), Content=CONTENT) | {"XPathVersion": version}
        for name in ("xpathExpression", _SELECTOR)
        for version in (None, "http://www.w3.org/TR/2007/REC-xpath20-20070123")
    ]
    samples = files(POLICIES, "**/*.json") + files(SHARED / "xacml/json", "**/*.json")
    return [json.dumps({"Request": request}).encode() for request in requests] + [
        data for path in samples if b'"Request"' in (data := path.read_bytes())
    ]


def _not_json(word: str) -> NoReturn:
    raise AssertionError(f"the answer holds {word}")


def check(data: bytes) -> bool:
    body = _PDP.respond(data, now=NOW)
    if not body.startswith(b"{"):
        assert not data.lstrip().startswith(b"{")
        return False
    results = json.loads(body, parse_constant=_not_json)["Response"]
    try:
        explained = _PDP.explain(data, now=NOW)
    except RequestError:
        [result] = results
        assert (result["Decision"], result["Status"]["StatusCode"]["Value"]) == ("Indeterminate", names.SYNTAX_ERROR)
        return False
    assert results
    permits = any(result["Decision"] == Decision.PERMIT for result in results)
    assert not permits or any(one.result.decision == Decision.PERMIT for one in explained)
    return permits
