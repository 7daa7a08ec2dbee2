import json

import pytest
from lxml import etree

from pdp.xacml import limits, names
from tests.pdp.xacml.writing import SUBJECT, attribute, category, match, policy, request, rule, target, value

RELATION = "http://docs.oasis-open.org/ns/xacml/relation/pdp"
ACTION_ID = names.V1 + "action:action-id"
XML, JSON = "application/xacml+xml", "application/xacml+json"


def in_xml(action="read"):
    return request(category(names.ACTION, attribute(ACTION_ID, value(action))))


def in_json(action="read"):
    return json.dumps({"Request": {"Action": [{"Attribute": [{"AttributeId": ACTION_ID, "Value": action}]}]}})


def decision(response):
    if "json" in response.mimetype:
        return response.json["Response"][0]["Decision"]
    return etree.fromstring(response.data).findtext(".//{*}Decision")


def test_the_entry_point_links_to_the_decision_point(reading_only):
    as_json = reading_only.get("/xacml", headers={"Accept": "application/json-home"})
    assert as_json.mimetype == "application/json-home"
    link = json.loads(as_json.data)["resources"][RELATION]["href"]
    home = etree.fromstring(reading_only.get("/xacml").data)
    assert home.find(f"{{*}}resource[@rel='{RELATION}']/{{http://www.w3.org/2005/Atom}}link").get("href") == link
    assert decision(reading_only.post(link, data=in_xml(), content_type=XML)) == "Permit"
    assert reading_only.get("/xacml", headers={"Accept": "text/html"}).status_code == 406


def test_the_link_follows_the_public_url(serving):
    home = serving(policy(rule()), public_url='https://example.org/a&"b/').get("/xacml")
    assert etree.fromstring(home.data).find(".//{*}link").get("href") == 'https://example.org/a&"b/xacml/pdp'


@pytest.mark.parametrize(("write", "media_type"), [(in_xml, XML), (in_json, JSON)])
@pytest.mark.parametrize(("action", "expected"), [("read", "Permit"), ("delete", "Deny"), ("x", "NotApplicable")])
def test_every_decision_is_a_200(reading_only, write, media_type, action, expected):
    response = reading_only.post("/xacml/pdp", data=write(action), content_type=media_type)
    assert (response.status_code, response.mimetype, decision(response)) == (200, media_type, expected)


def test_an_indeterminate_of_the_policy_is_a_200(serving):
    client = serving(policy(rule(when=target(match("role", "x", required=True)))))
    response = client.post("/xacml/pdp", data=in_xml(), content_type=XML)
    assert (response.status_code, decision(response)) == (200, "Indeterminate")


@pytest.mark.parametrize(
    ("body", "sent", "accept", "status", "answered"),
    [
        (in_xml(), XML + "; version=3.0", XML + "; version=3.0", 200, XML),
        (in_xml(), "Text/XML; charset=utf-8", "*/*", 200, XML),
        (in_xml(), "application/xml", f"{XML};q=0.2, application/xml", 200, "application/xml"),
        (in_xml(), XML, f"{XML};q=0, application/*", 200, "application/xml"),
        (in_json(), "application/json", "application/json", 200, "application/json"),
        (in_xml(), XML, JSON, 406, "application/problem+json"),
        (in_xml(), "text/plain", "*/*", 415, "application/problem+json"),
        (in_xml(), None, "*/*", 415, "application/problem+json"),
        (in_xml(), JSON, "*/*", 400, "application/problem+json"),
        (in_json(), XML, "*/*", 400, "application/problem+json"),
        (in_xml(), XML + "; charset=klingon", "*/*", 400, "application/problem+json"),
    ],
)
def test_media_types_are_negotiated(reading_only, body, sent, accept, status, answered):
    response = reading_only.post("/xacml/pdp", data=body, content_type=sent, headers={"Accept": accept})
    assert (response.status_code, response.mimetype) == (status, answered)


@pytest.mark.parametrize(("body", "media_type"), [("", XML), ("<Request/>", XML), ("{", JSON), ("{}", JSON)])
def test_a_malformed_request_is_a_400_that_a_xacml_client_can_read(reading_only, body, media_type):
    response = reading_only.post("/xacml/pdp", data=body, content_type=media_type)
    assert (response.status_code, decision(response)) == (400, "Indeterminate")
    assert names.SYNTAX_ERROR in response.text


@pytest.mark.parametrize("charset", ["ISO-8859-1", "UTF-8", "UTF-16"])
def test_the_charset_of_the_header_counts(serving, charset):
    client = serving(policy(rule(when=target(match("name", "Zoë")))))
    body = request(category(SUBJECT, attribute("name", value("Zoë")))).decode().encode(charset)
    assert decision(client.post("/xacml/pdp", data=body, content_type=f"{XML}; charset={charset}")) == "Permit"


def test_a_body_past_the_limit_is_refused(reading_only):
    body = in_xml() + b" " * limits.REQUEST_BYTES
    assert reading_only.post("/xacml/pdp", data=body, content_type=XML).status_code == 413


@pytest.mark.parametrize(("body", "media_type"), [(in_xml(), XML), (in_json(), JSON)])
def test_a_vault_with_no_xacml_policies_denies_and_says_why(site, marketer, body, media_type):
    assert site.get(marketer, "/xacml").status_code == 200
    response = site.post(marketer, "/xacml/pdp", data=body, content_type=media_type)
    assert (response.status_code, decision(response)) == (200, "Deny")
    assert "has no XACML policies" in response.text
