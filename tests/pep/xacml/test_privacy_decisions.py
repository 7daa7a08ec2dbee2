import pytest

from pdp.xacml import Document
from pep.base.caller import Role
from pep.server.apps import create_app
from pep.xacml.sources import Sources
from tests.pdp.xacml.writing import policy, rule
from tests.pep.rig import subject_policy
from tests.pep.xacml.asking import MANY, ONE, evaluation


def resource(attribute="tel", subject="hong", kind="sayso:attribute"):
    return {"type": kind, "id": subject, "properties": {"attribute": attribute}}


def access(attribute="tel", subject="hong", user="mina", group="marketer", context=None, **terms):
    return {
        "subject": {"type": "user", "id": user, "properties": {"groups": [group], "email": "ignored"}},
        "action": {"name": "read", "properties": {"purpose": "marketing"} | terms},
        "resource": resource(attribute, subject),
        "context": context,
    }


@pytest.fixture
def gateway(site):
    """The XACML policy permits everything, so any `false` is the vault's."""
    site.app = create_app(site.vault, Sources((Document("root.xml", policy(rule())),)))
    return site.token(Role.GATEWAY, "front-door")


def recorded(site):
    entries = site.get(site.person(), "/v1/me/history").json["entries"]
    return [entry for entry in entries if entry["event"] == "decision"]


def test_a_gateway_gets_the_decision_of_the_vault_and_the_subject_sees_it(site, gateway):
    answer = site.post(gateway, ONE, access()).json
    assert answer == {"decision": True, "context": {"valid_until": "2026-03-02T01:05:00+00:00"}}
    (entry,) = recorded(site)
    assert entry["by"] == {"role": "gateway", "user": "front-door"}
    assert (entry["requester"]["id"], entry["permitted"]) == ("mina", ["tel"])


@pytest.mark.parametrize(
    ("asked", "layer"),
    [(access("name"), "organization"), (access("sex"), "subject"), (access(recipient=["public"]), "organization")],
)
def test_a_refusal_names_its_layer(site, gateway, asked, layer):
    assert site.post(gateway, ONE, asked).json == {"decision": False, "context": {"denied": layer}}


def test_an_ask_is_false(site, gateway):
    site.register("kim", policy=subject_policy('<Ask read="tel"/>'))
    assert site.post(gateway, ONE, access(subject="kim")).json == {"decision": False, "context": {"ask": True}}


def test_the_context_is_that_of_the_requester(site, gateway):
    def at(time):
        asked = access(user="dr-lee", group="doctor", purpose="treatment", context={"time": time, "trace": 1})
        return site.post(gateway, ONE, asked).json["decision"]

    assert (at("2026-03-02T10:00:00+09:00"), at("2026-03-02T22:00:00+09:00")) == (True, False)


@pytest.mark.parametrize("attribute", ["tel", "name", "unheard-of"])
def test_nobody_looks_like_somebody_who_said_no(site, gateway, attribute):
    site.register("kim", policy=subject_policy('<Deny read="*"/>'))
    refused, missing = (site.post(gateway, ONE, access(attribute, who)) for who in ("kim", "nobody"))
    assert (refused.status_code, refused.data, refused.headers) == (missing.status_code, missing.data, missing.headers)


def test_an_override_applies_to_one_evaluation_and_to_no_batch(site, gateway):
    asked = access("disease_name", user="dr-park", group="doctor", purpose="emergency", justification="unconscious")
    assert site.post(gateway, MANY, asked | {"evaluations": [{}]}).json["evaluations"][0]["decision"] is False
    assert site.post(gateway, ONE, asked).json["decision"] is True
    assert sorted(entry["override"] for entry in recorded(site)) == [False, True]


def test_a_batch_may_mix_resources_and_records_only_what_it_decided(site, gateway):
    resources = [resource(), {"type": "record", "id": "1"}, resource("sex"), resource("job")]
    items = {"evaluations": [{"resource": one} for one in resources]}
    answer = site.post(gateway, MANY, access() | items | {"options": {"evaluations_semantic": "deny_on_first_deny"}})
    assert [one["decision"] for one in answer.json["evaluations"]] == [True, True, False]
    assert len(recorded(site)) == 2


def test_a_service_may_ask_xacml_but_not_about_people(site, gateway, marketer):
    assert site.post(marketer, ONE, evaluation()).json == {"decision": True}
    assert site.post(marketer, ONE, access()).status_code == 403
    assert site.post(marketer, MANY, access()).status_code == 403
    assert site.post(marketer, MANY, access() | {"evaluations": [evaluation(), {}]}).status_code == 403
    assert recorded(site) == []


@pytest.mark.parametrize("kind", ["Sayso:Attribute", " sayso:attribute", "sayso_attributes", "urn:sayso:attribute"])
def test_a_slip_in_the_type_never_reaches_the_xacml_policies(site, gateway, marketer, kind):
    asked = access() | {"resource": resource(kind=kind)}
    assert "did you mean" in site.post(gateway, ONE, asked).json["detail"]
    assert site.post(marketer, ONE, asked).status_code == 403


def test_without_a_vault_the_xacml_policies_do_not_stand_in(serving):
    answer = serving(policy(rule())).post(ONE, json=access()).json
    assert answer["decision"] is False
    assert "no vault" in answer["context"]["error"]["message"]


@pytest.mark.parametrize(
    ("asked", "named"),
    [
        (access(purpose=None), "`action.properties.purpose` is missing"),
        (access(recipients=["public"]), 'did you mean "recipient"'),
        (access(context={"recipient": ["public"]}), "belongs in `action.properties`"),
        (access(["tel", "sex"]), "one attribute"),
        (access("telephone"), "unknown"),
        (access(group=7), "`subject.properties.groups`"),
        (access(subject="h" * 300), "an identifier has"),
        (access() | {"action": {"name": "delete", "properties": {"purpose": "marketing"}}}, "`action.name`"),
    ],
)
def test_a_mistake_is_named_and_is_never_true(site, gateway, asked, named):
    alone = site.post(gateway, ONE, asked)
    assert alone.status_code == 400
    assert named in alone.json["detail"]
    (item,) = site.post(gateway, MANY, {"evaluations": [asked]}).json["evaluations"]
    assert item == {"decision": False, "context": {"error": {"status": 400, "message": alone.json["detail"]}}}
