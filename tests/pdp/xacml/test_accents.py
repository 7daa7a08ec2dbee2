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
