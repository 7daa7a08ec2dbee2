import base64
import json

import pytest

from pdp.xacml import names
from tests.pdp.xacml import writing as w
from tests.pep.xacml.asking import MANY, evaluation
from tests.pep.xacml.test_rest_profile import ACTION_ID, JSON, XML, decision, in_json, in_xml


@pytest.mark.parametrize("accept", ["text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "text/html, *; q=.2"])
def test_javas_default_accept_header(reading_only, accept):
    for body, kind in (in_xml(), XML), (in_json(), JSON):
        assert (
            decision(reading_only.post("/xacml/pdp", data=body, content_type=kind, headers={"Accept": accept}))
            == "Permit"
        )
    assert reading_only.get("/xacml", headers={"Accept": accept}).status_code == 200


def older_forms(secret):
    return {"Authorization": "Basic " + base64.b64encode(f"anybody:{secret}".encode()).decode()}, {
        "X-Auth-Token": secret
    }


def test_a_token_as_a_password_or_in_its_own_header(reading_only, site, marketer):
    own = reading_only.environ_base.pop("HTTP_AUTHORIZATION").removeprefix("Bearer ")
    for client, secret in (reading_only, own), (site.app.test_client(), marketer):
        for sent, status in (secret, 200), ("wrong", 401), ("", 401):
            for headers in older_forms(sent):
                assert client.post("/xacml/pdp", data=in_xml(), content_type=XML, headers=headers).status_code == status
    assert [site.get(None, "/v1/whoami", headers=one).status_code for one in older_forms(marketer)] == [401, 401]


def test_a_single_result_as_the_first_json_profile_has_it(serving):
    client = serving(w.policy(w.rule()), xacml={"json_profile": "1.0"})
    assert client.post("/xacml/pdp", data=in_json(), content_type=JSON).json["Response"]["Decision"] == "Permit"
    assert len(client.post("/xacml/pdp", json={"Request": {"Action": [{}, {}]}}).json["Response"]) == 2


def test_each_decision_is_logged_with_only_the_listed_attributes(serving, tmp_path):
    inner = w.policy(
        w.rule(name="reads", when=w.target(w.match(ACTION_ID, "read", category=names.ACTION))), version="2.1"
    )
    client = serving(w.policy_set(inner), xacml={"decision_log": "../log.jsonl", "logged_attributes": [ACTION_ID]})
    (tmp_path / "home").mkdir(exist_ok=True)
    client.post(MANY, json={"evaluations": [evaluation(action, diagnosis="flu") for action in ("read", "a\nb")]})
    bad = w.request(w.category(w.SUBJECT, w.attribute("age", w.value("flu", "integer"))))
    client.post("/xacml/pdp", data=bad, content_type=XML)
    text = (tmp_path / "log.jsonl").read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    assert [(one["caller"], one["decision"], one["policy"], one["version"], one["rule"]) for one in lines] == [
        ("pep", "Permit", "p", "2.1", "reads"),
        ("pep", "NotApplicable", None, None, None),
        ("pep", "Indeterminate", None, None, None),
    ]
    assert [one["attributes"] for one in lines] == [{ACTION_ID: ["read"]}, {ACTION_ID: ["a\nb"]}, {}]
    assert "flu" not in text
    assert "alice" not in text


def test_no_decision_leaves_that_cannot_be_logged(serving):
    client = serving(w.policy(w.rule()), xacml={"decision_log": "no/such/folder"})
    assert client.post("/xacml/pdp", data=in_xml(), content_type=XML).status_code == 503
    assert client.post(MANY, json={"evaluations": [evaluation()]}).status_code == 503


def test_one_request_cannot_fill_the_disk(serving, tmp_path):
    client = serving(w.policy(w.rule()), xacml={"decision_log": "log", "logged_attributes": ["long", "many"]})
    sent = [{"AttributeId": "long", "Value": "x" * 100_000}, {"AttributeId": "many", "Value": [""] * 20_000}]
    client.post("/xacml/pdp", json={"Request": {"AccessSubject": {"Attribute": sent}, "Action": [{}] * 10}})
    lines = (tmp_path / "home/log").read_text().splitlines()
    assert [(len(line) < 10_000, json.loads(line)["cut"]) for line in lines] == [(True, ["long", "many"])] * 10
