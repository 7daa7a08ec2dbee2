import itertools

import pytest

from pdp.xacml import names
from pep.xacml import authzen, mapping
from tests.pdp.xacml.writing import FAILING, bag, obligation, policy, rule, value
from tests.pep.xacml.asking import MANY, ONE, evaluation

OBLIGING = {"supported_obligations": ["custom"]}


def decisions(response):
    assert response.status_code == 200, response.json
    assert response.json.keys() == {"evaluations"}
    return [one["decision"] for one in response.json["evaluations"]]


def batch(*actions, **more):
    return evaluation() | {"evaluations": [{"action": {"name": name}} for name in actions], **more}


@pytest.fixture
def seen(serving):
    """The values that a policy finds under a designator."""

    def find(asked, name, kind="string", category=names.ACCESS_SUBJECT):
        client = serving(policy(rule(then=obligation("o", "Permit", bag(name, kind, category=category)))))
        answer = client.post(ONE, json=asked | {"context": (asked["context"] or {}) | OBLIGING}).json
        return answer["context"]["obligations"][0]["properties"]["assignments"].get("a", [])

    return find


@pytest.mark.parametrize(("action", "expected"), [("read", True), ("delete", False), ("other", False)])
def test_only_a_permit_is_true(reading_only, action, expected):
    assert reading_only.post(ONE, json=evaluation(action)).json == {"decision": expected}


def test_an_indeterminate_is_false_with_its_cause(serving):
    response = serving(policy(rule(condition=FAILING))).post(ONE, json=evaluation())
    assert (response.status_code, response.json["decision"]) == (200, False)
    assert "absent" in response.json["context"]["error"]["message"]


def test_unknown_members_are_ignored(reading_only):
    asked = evaluation() | {"future": 1, "action": {"name": "read", "_note": []}, "evaluations": 3}
    assert reading_only.post(ONE, json=asked).json == {"decision": True}


@pytest.mark.parametrize("path", [ONE, MANY])
@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"subject": None}, "subject"),
        ({"subject": "alice"}, "subject"),
        ({"subject": {"id": "alice"}}, "type"),
        ({"action": {"name": 7}}, "name"),
        ({"resource": {"type": "record", "id": ""}}, "id"),
        ({"resource": {"type": "record", "id": "1", "properties": []}}, "properties"),
        ({"context": "now"}, "context"),
        ({"context": {"n" * 600: {"n" * 600: 1}}}, "longer than"),
        ({"context": {"n": [0] * mapping.MAX_VALUES}}, "at most"),
        (evaluation(**{names.V1 + "subject:subject-id": "bob"}), "cannot be named"),
    ],
)
def test_a_bad_evaluation_is_a_400_that_names_the_cause(reading_only, path, change, named):
    response = reading_only.post(path, json=evaluation() | change)
    assert response.status_code == 400
    assert named in response.json["detail"]


@pytest.mark.parametrize("path", [ONE, MANY])
def test_a_body_that_is_no_json_object_is_a_400(reading_only, path):
    for body in ("", "{", "[]", "null", '{"a": 1, "a": 2}', '{"a": NaN}'):
        assert reading_only.post(path, data=body, content_type="application/json").status_code == 400
    assert reading_only.post(path, json=evaluation(), content_type="text/plain").status_code == 400


def test_each_member_has_its_attribute(seen):
    asked = evaluation(context={"ip": "::1"}) | {"action": {"name": "read", "properties": {"soft": True}}}
    assert seen(asked, names.V1 + "subject:subject-id") == ["alice"]
    assert seen(asked, "urn:sayso:authzen:type") == ["user"]
    assert seen(asked, names.RESOURCE_ID, category=names.RESOURCE) == ["record-1"]
    assert seen(asked, "urn:sayso:authzen:type", category=names.RESOURCE) == ["record"]
    assert seen(asked, names.V1 + "action:action-id", category=names.ACTION) == ["read"]
    assert seen(asked, "soft", "boolean", names.ACTION) == ["true"]
    assert seen(asked, "ip", category=names.ENVIRONMENT) == ["::1"]


def test_properties_become_bags_by_name_and_type(seen):
    asked = evaluation(mixed=["a", 100, 2.5, 3.0, True, None, ["b"]], teams=[{"id": "x"}, {"id": "y"}], empty=[])
    assert seen(asked, "mixed") == ["a", "b"]
    assert seen(asked, "mixed", "integer") == ["100", "3"]
    assert [float(text) for text in seen(asked, "mixed", "double")] == [100, 2.5, 3]
    assert seen(asked, "mixed", "boolean") == ["true"]
    assert seen(asked, "teams.id") == ["x", "y"]
    assert seen(asked, "empty") == []


def test_a_number_of_any_size_is_taken(reading_only):
    assert reading_only.post(ONE, json=evaluation(n=[10**900, 1.7e308, -0.0])).json == {"decision": True}


@pytest.mark.parametrize("context", [None, {"supported_obligations": ["step-up"]}, {"supported_obligations": "custom"}])
def test_a_permit_with_an_obligation_is_false_to_a_caller_who_may_ignore_it(serving, context):
    client = serving(policy(rule(then=obligation("urn:log", "Permit"))))
    answer = client.post(ONE, json=evaluation(context=context)).json
    assert answer["decision"] is False
    assert answer["context"]["unmet_obligations"] == ["urn:log"]
    assert decisions(client.post(MANY, json=batch("read", context=context))) == [False]


@pytest.mark.parametrize(("effect", "context"), [("Permit", OBLIGING), ("Deny", None)])
def test_obligations_travel_in_the_context(serving, effect, context):
    client = serving(policy(rule(effect, then=obligation("urn:log", effect, value("x")))))
    duty = {"id": "1", "type": "custom", "properties": {"name": "urn:log", "assignments": {"a": ["x"]}}}
    expected = {"decision": effect == "Permit", "context": {"obligations": [duty]}}
    assert client.post(ONE, json=evaluation(context=context)).json == expected


def test_advice_does_not_spoil_a_permit(serving):
    advice = '<AdviceExpressions><AdviceExpression AdviceId="urn:tip" AppliesTo="Permit"/></AdviceExpressions>'
    answer = serving(policy(rule(then=advice))).post(ONE, json=evaluation()).json
    assert (answer["decision"], answer["context"]["advice"][0]["properties"]["name"]) == (True, "urn:tip")


@pytest.mark.parametrize(
    ("semantic", "actions", "expected"),
    [
        (None, ["read", "delete", "read"], [True, False, True]),
        ("execute_all", ["delete", "", "read"], [False, False, True]),
        ("deny_on_first_deny", ["read", "delete", "read"], [True, False]),
        ("deny_on_first_deny", ["read", "", "read"], [True, False]),
        ("deny_on_first_deny", ["read", "read"], [True, True]),
        ("permit_on_first_permit", ["delete", "", "read", "read"], [False, False, True]),
    ],
)
def test_a_batch_stops_as_its_semantic_says(reading_only, semantic, actions, expected):
    asked = batch(*actions, options={"evaluations_semantic": semantic})
    assert decisions(reading_only.post(MANY, json=asked)) == expected


def test_an_unknown_semantic_is_refused(reading_only):
    assert reading_only.post(MANY, json=batch("read", options={"evaluations_semantic": "any"})).status_code == 400


def test_an_item_replaces_a_default_whole(serving):
    client = serving(policy(rule(then=obligation("urn:log", "Permit"))))
    asked = evaluation(context=OBLIGING) | {"evaluations": [{}, {"context": {"a": 1}}, {"subject": {"id": "bob"}}]}
    response = client.post(MANY, json=asked)
    assert decisions(response) == [True, False, False]
    assert response.json["evaluations"][2]["context"]["error"]["status"] == 400


def test_defaults_are_checked_only_where_they_are_used(reading_only):
    asked = evaluation() | {"resource": {}, "evaluations": [{"resource": {"type": "record", "id": "1"}}, {}]}
    assert decisions(reading_only.post(MANY, json=asked)) == [True, False]


@pytest.mark.parametrize("more", [{}, {"evaluations": []}])
def test_a_batch_of_none_is_one_evaluation(reading_only, more):
    assert reading_only.post(MANY, json=evaluation() | more).json == {"decision": True}


def test_a_batch_has_a_limit(reading_only):
    most = ["read"] * authzen.MAX_EVALUATIONS
    assert len(decisions(reading_only.post(MANY, json=batch(*most)))) == len(most)
    assert reading_only.post(MANY, json=batch("read", *most)).status_code == 413


def test_a_batch_that_runs_out_of_time_denies_the_rest():
    clock = itertools.count(0, 0.4 * authzen.MAX_SECONDS).__next__
    answers = authzen.read(batch(*"abcd"), authzen.Batch).run(lambda _: authzen.DecisionJson(True), clock)
    assert [one.decision for one in answers] == [True, True, False, False]
    assert answers[-1].context["error"]["status"] == 503


def test_the_request_id_comes_back_even_with_an_error(reading_only):
    sent = {"X-Request-ID": "bfe9eb29 / 1"}
    for body, more in ((evaluation(), {}), ({}, {}), ({}, {"Authorization": "Bearer no"})):
        assert reading_only.post(ONE, json=body, headers=sent | more).headers["X-Request-ID"] == sent["X-Request-ID"]
    assert "X-Request-ID" not in reading_only.post(ONE, json=evaluation()).headers


def test_discovery_needs_no_token_and_follows_the_public_url(serving):
    client = serving(policy(rule()), public_url="https://example.org/tenant1/").application.test_client()
    found = client.get("/.well-known/authzen-configuration/tenant1").json
    assert found["policy_decision_point"] == "https://example.org/tenant1"
    assert found["access_evaluations_endpoint"] == "https://example.org/tenant1" + MANY
    assert client.get("/.well-known/authzen-configuration/tenant2").status_code == 404
