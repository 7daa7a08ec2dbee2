from dataclasses import replace
from datetime import datetime
from ipaddress import ip_address

import pytest

from pdp import Context, PrivacyPdp, Request, Requester, RequestError
from pdp.xpacml import NO_RULES, Policies
from tests.pdp.xpacml.samples import DOCTOR, document, request


@pytest.fixture(scope="module")
def pdp(policies):
    return PrivacyPdp.load(policies / "hospital")


def test_a_permit_stands_until_its_hours_end(pdp):
    assert pdp.decide(request()).to_json()["valid_until"] == "2026-03-02T09:00:00+00:00"


def test_a_deny_that_is_yet_to_start_ends_a_permit(hospital):
    rules = '<Permit read="*"/><Deny read="tel"><Valid from="2026-04-01"/></Deny>'
    subject = hospital.compile_subject(document(rules), "s.xml")
    assert hospital.decide(request(), subject).valid_until == datetime.fromisoformat("2026-04-01T00:00+09:00")
    assert hospital.decide(request(attributes=["job"]), subject).valid_until is None


def test_an_override_is_named_and_never_applies_in_bulk(pdp):
    emergency = request(attributes=["name"], purpose="emergency", justification="unconscious")
    assert pdp.decide(emergency).overridden == ["name"]
    assert pdp.decide(replace(emergency, bulk=True)).denied == {"name": "organization"}
    assert pdp.decide(replace(emergency, justification="\u200b\u3000")).denied == {"name": "organization"}


def test_only_the_folders_entry_point_reads_the_clock(pdp):
    timeless = request(requester={"id": "m", "groups": ["marketer"]}, purpose="marketing", context={})
    assert pdp.decide(timeless).permitted == ["tel"]
    with pytest.raises(RequestError, match="time"):
        pdp.policies.decide(timeless, NO_RULES)


def test_an_attribute_asked_for_twice_is_answered_once(pdp):
    assert pdp.decide(request(attributes=["job", "tel", "job"])).permitted == ["job", "tel"]


@pytest.mark.parametrize("cidr", ["10.0.0.0/8", "::ffff:10.0.0.0/104"])
@pytest.mark.parametrize("ip", ["10.1.1.1", "::ffff:10.1.1.1", ip_address("::ffff:a01:101"), None])
def test_a_deny_on_a_network_holds_however_the_address_is_spelt(hospital, cidr, ip):
    rules = f'<Permit read="*"/><Deny read="*"><Network cidr="{cidr}"/></Deny>'
    asked = request()
    asked = replace(asked, context=replace(asked.context, ip=ip))
    assert hospital.decide(asked, hospital.compile_subject(document(rules), "s.xml")).permitted == []


def test_a_subjects_policy_fits_only_the_catalog_that_it_was_compiled_against(hospital, shop):
    subject = hospital.compile_subject(document('<Permit read="tel"/>'), "s.xml")
    assert Policies.from_documents(hospital.documents).decide(request(), subject).permitted == ["tel"]
    with pytest.raises(ValueError, match="another catalog"):
        shop.decide(request(purpose="order"), subject)


def test_an_explanation_has_every_layer_and_the_deciding_rule(pdp):
    explanation = pdp.explain(request(requester={"id": "dr-park", "groups": ["doctor"]}, attributes=["tel", "address"]))
    verdict = explanation.deciding("tel")
    assert (verdict.layer, verdict.rule, verdict.line) == ("subject", "not-my-neighbor", 20)
    assert verdict.file.endswith("hong.xml")
    assert [(verdict.layer, verdict.outcome) for verdict in explanation.verdicts["address"]] == [
        ("identity", "permit"),
        ("purpose", "deny"),
        ("level", "permit"),
        ("regulation", "permit"),
        ("organization", "permit"),
        ("subject", "deny"),
    ]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"attributes": ["tell"]}, 'did you mean "tel"'),
        ({"attributes": ["hong"]}, "attribute that was given is unknown"),
        ({"attributes": ["*"]}, "unknown"),
        ({"attributes": []}, "attributes"),
        ({"purpose": "Treatment"}, 'did you mean "treatment"'),
        ({"purpose": None}, "`purpose` is missing"),
        ({"action": "modify"}, "action"),
        ({"recipient": ["*"]}, "one of: ours"),
        ({"recipient": []}, "recipient"),
        ({"retention": "30 days"}, "P30D"),
        ({"requester": Requester()}, "requester.id"),
        ({"requester": Requester("dr-park ")}, "white space"),
        ({"requester": Requester("u", "doctor")}, "list"),
        ({"requester": Requester("u", act_as="x")}, "act_as"),
        ({"context": Context(datetime.fromisoformat("2026-03-02"))}, "offset"),
        ({"context": Context(datetime.fromisoformat("9999-12-31T23:00-05:00"))}, "years"),
        ({"context": Context(datetime.fromisoformat("2026-03-02T00:00Z"), ip="ward")}, "address"),
    ],
)
def test_a_bad_request_is_an_error_however_it_was_built(pdp, changes, said):
    with pytest.raises(RequestError, match=said) as refusal:
        pdp.decide(replace(request(), **changes))
    assert "hong" not in str(refusal.value)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"atributes": ["tel"]}, 'did you mean "attributes"'),
        ({"bulk": False}, "not a field"),
        ({"attributes": "tel"}, "list of strings"),
        ({"attributes": [1]}, "list of strings"),
        ({"attributes": ["tel"] * 10_001}, "limit"),
        ({"subject": None}, "`subject` is missing"),
        ({"subject": 7}, "`subject` must be a string"),
        ({"subject": " "}, "empty"),
        ({"justification": True}, "string"),
        ({"requester": "dr-lee"}, "object"),
        ({"requester": {"id": "u", "group": ["doctor"]}}, 'did you mean "groups"'),
        ({"requester": {"id": "dr-park\u200b"}}, "invisible"),
        ({"requester": {"owner": "false"}}, "true or false"),
        ({"requester": {"owner": True, "id": "u"}}, "owner"),
        ({"context": []}, "object"),
        ({"context": {"time": "2026-03-02T10:00:00"}}, "offset"),
        ({"context": {"time": "noon"}}, "not a time"),
        ({"context": {"ip": "10.0.0.256"}}, "address"),
    ],
)
def test_the_json_form_is_strict(changes, said):
    with pytest.raises(RequestError, match=said):
        Request.from_json({**DOCTOR, **changes})


@pytest.mark.parametrize(
    ("deny", "requester"),
    [
        ('group="doctor"', {"id": "a", "identity": "doctor-a", "act_as": "desk-c"}),
        ('group="registrar"', {"id": "a", "identity": "doctor-a", "act_as": "desk-c"}),
        ('user="desk-c"', {"id": "a", "identity": "doctor-a", "act_as": "desk-c"}),
        ('user="a"', {"id": "a", "identity": "a-at-home"}),
        ('user="doctor-a"', {"id": "a", "groups": ["person"]}),
        ('circle="foes"', {"id": "a", "identity": "a-at-home"}),
    ],
)
def test_nobody_sheds_a_deny_by_changing_hats(clinic, deny, requester):
    context = {"time": "2026-03-02T10:00:00+08:00", "place": "hospital"}
    asked = request(requester=requester, attributes=["workplace"], purpose="service", context=context)
    rules = f'<Circle name="foes" members="doctor-a"/><Permit read="*"/><Deny {deny} read="*"/>'
    assert clinic.decide(asked, clinic.compile_subject(document(rules), "s.xml")).denied == {"workplace": "subject"}
