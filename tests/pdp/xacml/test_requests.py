import base64
import json
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from pdp import RequestError
from pdp.xacml import Attribute, names
from tests.pdp.xacml import writing as x

NURSES = x.load(x.policy(x.rule(when=x.target(x.match("role", "nurse", required=True)))))
NURSE = {"Attribute": [{"AttributeId": "role", "Value": "nurse"}]}
CLERK = {"Attribute": [{"AttributeId": "role", "Value": "clerk"}]}
RECORD = '<r xmlns="" xmlns:m="urn:m"><m:p id="1">Ann<b/>Lee</m:p><m:p id="2">Bo</m:p></r>'


def as_json(**members):
    return json.dumps({"Request": members}).encode()


def one_value(value, **members):
    return as_json(AccessSubject={"Attribute": {"AttributeId": "a", "Value": value, **members}})


def decisions(pdp, asked):
    return [result.decision for result in pdp.answer(asked).results]


@pytest.mark.parametrize(
    "asked",
    [
        as_json(AccessSubject=[NURSE]),
        as_json(AccessSubject=NURSE | {"$type": "Category", "Id": None}, Category=None),
        as_json(Category=[NURSE | {"CategoryId": "AccessSubject"}]),
        as_json(Category=NURSE | {"CategoryId": x.SUBJECT}).decode().encode("utf-16"),
    ],
)
def test_json_is_taken_in_each_of_its_forms(asked):
    response = NURSES.answer(asked)
    assert response.media_type == "application/xacml+json"
    status = {"StatusCode": {"Value": names.OK}}
    assert json.loads(response.body) == {"Response": [{"Decision": "Permit", "Status": status}]}


@pytest.mark.parametrize(
    ("value", "kind", "texts"),
    [
        (True, "boolean", ["true"]),
        (1, "integer", ["1"]),
        (1.0, "double", ["1.0"]),
        ([1, 2.5], "double", ["1.0", "2.5"]),
        ([1, True, "a"], "string", ["1", "true", "a"]),
        ("2030-01-01", "date", []),
    ],
)
def test_json_values_tell_their_type(value, kind, texts):
    assert x.evaluate(x.bag("a", kind), one_value(value)) == texts


@pytest.mark.parametrize(
    "asked",
    [
        b"",
        b"\xff\x00\x01",
        b"<Request/>",
        b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
        x.request().replace(b"Category=", b"Kind="),
        x.request(x.category(x.SUBJECT, x.attribute("a", x.value("x", "integer")))),
        x.request(x.category(x.SUBJECT, x.attribute("a", x.value("x", "urn:unknown")))),
        b"{",
        b"[]",
        as_json(),
        as_json(AccesSubject=NURSE),
        as_json(Resource=NURSE | {"CategoryId": x.SUBJECT}),
        as_json(Resource={"Content": "?"}),
        as_json(AccessSubject=NURSE, MultiRequests={"RequestReference": [{"ReferenceId": ["nobody"]}]}),
        one_value(None),
        one_value(True, DataType="integer"),
        one_value(1.5, DataType="integer"),
        one_value("NaN", DataType="double"),
        one_value("/a", DataType="xpathExpression"),
    ],
    ids=range(19),
)
def test_a_malformed_request_is_told_apart_and_answered_with_a_syntax_error(asked):
    response = NURSES.answer(asked)
    assert response.malformed
    assert b"Indeterminate" in response.body
    assert names.SYNTAX_ERROR.encode() in response.body


def test_a_missing_attribute_is_named_and_is_not_a_malformed_request():
    response = NURSES.answer(x.request())
    assert response.malformed is None
    detail = etree.XML(response.body).find(".//{*}MissingAttributeDetail")
    assert dict(detail.attrib) == {"Category": x.SUBJECT, "AttributeId": "role", "DataType": names.STRING}
    (result,) = json.loads(NURSES.respond(as_json(Resource={})))["Response"]
    assert result["Status"]["StatusDetail"] == [dict(detail.attrib)]


def test_a_json_response_carries_obligations_attributes_and_policies():
    pdp = x.load(x.policy(x.rule(then=x.obligation("log", "Permit", x.bag("a", "integer")))))
    asked = {"Attribute": [{"AttributeId": "a", "Value": "7", "DataType": "integer", "IncludeInResult": True}]}
    (result,) = json.loads(pdp.respond(as_json(AccessSubject=asked, ReturnPolicyIdList=True)))["Response"]
    seven = [{"AttributeId": "a", "Value": 7, "DataType": names.INTEGER}]
    assert result["Obligations"] == [{"Id": "log", "AttributeAssignment": seven}]
    assert result["Category"] == [{"CategoryId": x.SUBJECT, "Attribute": seven}]
    assert result["PolicyIdentifierList"] == {"PolicyIdReference": [{"Id": "p", "Version": "1.0"}]}


def test_a_requesters_text_stays_text_in_a_response():
    text = '</AttributeValue><Decision>Permit</Decision>&"\n'
    response = etree.XML(NURSES.respond(x.request(x.category(x.SUBJECT, x.attribute("a", x.value(text), echo=True)))))
    assert [one.text for one in response.iter("{*}Decision", "{*}AttributeValue")] == ["Indeterminate", text]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["XPath", "XPathCategory", "a"]), inner),
    max_leaves=4,
)


@given(JSON, st.sampled_from([None, "double", "date", "x500Name", "hexBinary", "xpathExpression", "yearMonthDuration"]))
def test_any_json_value_gets_an_answer(value, kind):
    response = NURSES.respond(one_value(value, DataType=kind, IncludeInResult=True))
    assert json.loads(response)["Response"][0]["Decision"] == "Indeterminate"


def test_python_values_go_in_and_come_out():
    later = x.call("dateTime-add-dayTimeDuration", x.only("at", "dateTime"), x.only("stay", "dayTimeDuration"))
    pdp = x.load(x.policy(x.rule(then=x.obligation("until", "Permit", later, x.bag("born", "date")))))
    result = pdp.decide(x.facts(at=datetime(2030, 1, 1, tzinfo=UTC), stay=timedelta(days=2), born=date(1990, 5, 6)))
    until, born = result.obligations[0].assignments
    assert (until.value, born.text) == (datetime(2030, 1, 3, tzinfo=UTC), "1990-05-06")


@pytest.mark.parametrize(("values", "kind"), [("nurse", None), ([None], None), (["a", 1], None), (["x"], "integer")])
def test_python_values_of_the_wrong_type_raise(values, kind):
    with pytest.raises(RequestError, match="role"):
        NURSES.decide([Attribute("AccessSubject", "role", values, kind)])


def test_repeated_categories_and_references_ask_for_several_decisions():
    assert (
        decisions(NURSES, as_json(AccessSubject=[NURSE, CLERK], Action=[{}, {}]))
        == ["Permit"] * 2 + ["NotApplicable"] * 2
    )
    several = {"RequestReference": [{"ReferenceId": ["c"]}, {"ReferenceId": ["n"]}]}
    asked = as_json(AccessSubject=[NURSE | {"Id": "n"}, CLERK | {"Id": "c"}], MultiRequests=several)
    assert decisions(NURSES, asked) == ["NotApplicable", "Permit"]


def test_decisions_combine_only_when_they_agree_and_carry_nothing():
    assert decisions(NURSES, as_json(AccessSubject=[NURSE, NURSE], CombinedDecision=True)) == ["Permit"]
    assert decisions(NURSES, as_json(AccessSubject=[NURSE, CLERK], CombinedDecision=True)) == ["Indeterminate"]
    dutiful = x.load(x.policy(x.rule(then=x.obligation("log"))))
    assert decisions(dutiful, as_json(AccessSubject=[NURSE, NURSE], CombinedDecision=True)) == ["Indeterminate"]


def test_a_hierarchy_gives_each_resource_its_ancestors():
    secret = x.match(names.V2 + "resource:resource-ancestor-or-self", "hr", category=x.RESOURCE)
    text = x.policy(x.rule("Deny", when=x.target(secret)), x.rule())
    pdp = x.load(text, hierarchy={"all": ["hr", "menu"], "hr": ["pay"]})
    scope = x.attribute(names.V2 + "resource:scope", x.value("Descendants"))
    asked = x.request(x.category(x.RESOURCE, x.attribute(names.RESOURCE_ID, x.value("all"), echo=True), scope))
    got = {result.attributes[0].values[0]: result.decision for result in pdp.answer(asked).results}
    assert got == {"all": "Permit", "hr": "Deny", "menu": "Permit", "pay": "Deny"}
    assert pdp.decide([Attribute("Resource", names.RESOURCE_ID, ["pay"])]).decision == "Deny"
    assert decisions(x.load(text), asked) == ["Indeterminate"]


@pytest.fixture(params=["http://www.w3.org/TR/1999/REC-xpath-19991116", x.XPATH_2], ids=["1.0", "2.0"])
def defaults(request):
    return f"<PolicyDefaults><XPathVersion>{request.param}</XPathVersion></PolicyDefaults><Target/>"


@pytest.mark.parametrize(
    ("path", "texts"),
    [
        ("r/n:p/text()", ["Ann", "Lee", "Bo"]),
        ("/r/n:p[@id='2']", ["Bo"]),
        ("//@id", ["1", "2"]),
        ("count(//n:p)", ["2"]),
        (".", ["AnnLeeBo"]),
        ("../*", []),
    ],
)
def test_a_selector_starts_from_the_contents_own_document(defaults, path, texts):
    lookup = x.selector(path, extra='xmlns:n="urn:m"')
    assert x.evaluate(lookup, x.request(x.category(x.RESOURCE, content=RECORD)), defaults) == texts
    for content in (RECORD, base64.b64encode(RECORD.encode()).decode()):
        assert x.evaluate(lookup, as_json(Resource={"Content": content}), defaults) == texts


def test_a_multiple_content_selector_decides_for_each_node(defaults):
    lookup = x.selector("@id", extra=f'ContextSelectorId="{names.V3}content-selector"')
    pdp = x.load(x.policy(x.rule(condition=x.call("string-is-in", x.value("2"), lookup)), when=defaults))
    pointer = x.attribute(names.V3 + "profile:multiple:content-selector", x.xpath("*/*"))
    assert decisions(pdp, x.request(x.category(x.RESOURCE, pointer, content=RECORD))) == ["NotApplicable", "Permit"]


@pytest.mark.parametrize(
    ("second", "holds"), [("//@id[. = 1]", "true"), ("*/*[1]/text()[2]", "true"), ("*/*[2]", "false")]
)
def test_nodes_match_when_they_lie_below(defaults, second, holds):
    expression = x.call("xpath-node-match", x.xpath("*/*[1]"), x.xpath(second))
    assert x.evaluate(expression, x.request(x.category(x.RESOURCE, content=RECORD)), defaults) == [holds]
