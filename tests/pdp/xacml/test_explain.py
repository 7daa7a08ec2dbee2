import pytest

from pdp import RequestError
from tests.pdp.xacml import writing as x

ADULT = x.call("integer-greater-than", x.only("age", "integer"), x.value(17, "integer"))
PDP = x.load(
    x.policy(
        x.rule(when=x.target(x.match("role", "nurse"), x.match("ward", "7")), name="nurses"),
        x.rule(condition=ADULT, when=x.target(x.match("role", "patient")), name="adults"),
    )
)


def test_the_deciding_policy_and_rule_are_named_with_their_lines():
    (explanation,) = PDP.explain(x.facts(role="patient", age=30))
    assert str(explanation) == "Permit\n  by root.xml:1: Policy p\n  by root.xml:3: Rule adults"


def test_a_near_miss_names_the_one_match_that_failed():
    (explanation,) = PDP.explain(x.facts(role="nurse", ward="8"))
    assert explanation.decided_by == ()
    assert str(explanation.near_misses[0]) == (
        'root.xml:2: Rule nurses: its target needs string-equal("7", ward), and the request has "8"'
    )


def test_a_near_miss_names_the_condition_that_failed():
    (explanation,) = PDP.explain(x.facts(role="patient", age=9))
    assert list(map(str, explanation.near_misses)) == ["root.xml:3: Rule adults: its condition is false"]


def test_an_indeterminate_names_the_rule_that_failed():
    (explanation,) = PDP.explain(x.request(x.category(x.SUBJECT, x.attribute("role", x.value("patient")))))
    assert explanation.decided_by[-1].id == "adults"
    assert "integer-one-and-only: the bag holds 0 values" in str(explanation)


def test_a_malformed_request_cannot_be_explained():
    with pytest.raises(RequestError):
        PDP.explain(b"{}")
