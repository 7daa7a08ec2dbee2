"""However a policy and a request each spell an accent, the Deny matches (7.1.1)."""

import json
from itertools import product
from unicodedata import normalize

import pytest

from tests.pdp.xacml import writing as x

pytestmark = pytest.mark.parametrize(("in_policy", "in_request"), list(product(["NFC", "NFD"], repeat=2)))

NAMED = {"category": "urn:équipe", "extra": 'Issuer="hôpital"'}
ATTRIBUTE = {"AttributeId": "prénom", "Issuer": "hôpital", "Value": "José"}
REQUESTS = {
    "XML": x.request(x.category("urn:équipe", x.attribute("prénom", x.value("José"), extra=NAMED["extra"]))).decode(),
    "JSON": json.dumps(
        {"Request": {"Category": [{"CategoryId": "urn:équipe", "Attribute": [ATTRIBUTE]}]}}, ensure_ascii=False
    ),
}


def decision(denial, request, in_policy, in_request):
    pdp = x.load(normalize(in_policy, x.policy(denial, x.rule())))
    return pdp.answer(normalize(in_request, request)).results[0].decision


@pytest.mark.parametrize("form", REQUESTS)
def test_in_a_target(form, in_policy, in_request):
    denial = x.rule("Deny", when=x.target(x.match("prénom", "José", **NAMED)))

    assert decision(denial, REQUESTS[form], in_policy, in_request) == "Deny"
    assert decision(denial, REQUESTS[form].replace("José", "Jose"), in_policy, in_request) == "Permit"


def test_in_a_concatenation(in_policy, in_request):
    joined = x.call("string-concatenate", x.value("Jose"), x.value("\u0301"))
    denial = x.rule("Deny", x.call("string-is-in", joined, x.bag("prénom", **NAMED)))

    assert decision(denial, REQUESTS["XML"], in_policy, in_request) == "Deny"


def test_in_content(in_policy, in_request):
    content = '<dossier xmlns=""><médecin rôle="aîné">José<b/>Zoë</médecin></dossier>'
    path = "/dossier/médecin[@rôle='aîné'][text()='José'][text()='Zoë']/@rôle"
    denial = x.rule("Deny", x.call("string-is-in", x.value("aîné"), x.selector(path)))

    assert (
        decision(denial, x.request(x.category(x.RESOURCE, content=content)).decode(), in_policy, in_request) == "Deny"
    )


def test_in_a_reference(in_policy, in_request):
    root = x.policy_set(x.reference(normalize(in_request, "règles")), algorithm="permit-unless-deny")
    pdp = x.load(root, x.policy(x.rule("Deny"), name=normalize(in_policy, "règles")))

    assert (pdp.warnings, pdp.decide(x.facts()).decision) == ((), "Deny")


def test_in_a_letter_that_is_composed_only_in_lower_case(in_policy, in_request):
    lowered = x.call("string-normalize-to-lower-case", x.only("name"))
    same = x.call("string-equal-ignore-case", x.value("ǰ"), x.only("name"))
    denial = x.rule("Deny", x.call("and", same, x.call("string-equal", x.value("ǰ"), lowered)))
    request = x.request(x.category(x.SUBJECT, x.attribute("name", x.value("J\u030c")))).decode()

    assert decision(denial, request, in_policy, in_request) == "Deny"
