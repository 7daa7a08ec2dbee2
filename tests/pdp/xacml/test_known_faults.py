"""One test for each kind of fault that users of other XACML engines have reported."""

import json
import sys

import pytest

from pdp.xacml import names
from tests.pdp.xacml import writing as x


def test_deny_overrides_returns_the_obligations_of_every_permitting_rule():
    rules = [x.rule(then=x.obligation(name)) for name in ("first", "second")]
    result = x.decide(x.policy(*rules, x.rule(condition=x.FALSE, then=x.obligation("third"))))
    assert [one.id for one in result.obligations] == ["first", "second"]


@pytest.mark.parametrize("on_rule", [True, False])
def test_there_is_no_permit_when_an_obligation_lacks_a_required_attribute(on_rule):
    duty = x.obligation("mail", "Permit", x.bag("email", required=True))
    result = x.decide(x.policy(x.rule(then=duty)) if on_rule else x.policy(x.rule(), duty))
    assert (result.decision, result.obligations) == ("Indeterminate", ())
    assert [one.id for one in result.status.missing] == ["email"]


def test_an_obligation_for_the_other_effect_cannot_spoil_the_decision():
    assert x.decide(x.policy(x.rule(), x.obligation("mail", "Deny", x.FAILING))).decision == "Permit"


@pytest.mark.parametrize(("role", "decision"), [("guest", "Deny"), ("nurse", "Permit")])
def test_permit_unless_deny_nests(role, decision):
    how = {"algorithm": "permit-unless-deny"}
    inner = x.policy(x.rule("Deny", when=x.target(x.match("role", "guest"))), **how)
    assert x.decide(x.policy_set(x.policy_set(inner, x.policy(**how), **how), **how), role=role).decision == decision


@pytest.mark.parametrize(("outer", "decision"), [("deny-overrides", "Indeterminate"), ("permit-overrides", "Permit")])
def test_permit_overrides_keeps_an_indeterminate_deny(outer, decision):
    failing = x.policy(x.rule("Deny", x.FAILING), algorithm="permit-overrides")
    assert x.decide(x.policy_set(failing, x.policy(x.rule()), algorithm=outer)).decision == decision


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("string", "a10b"),
        ("anyURI", "urn:10:b"),
        ("ipAddress", "192.0.10.1"),
        ("dnsName", "a10.example"),
        ("rfc822Name", "a10@example.org"),
        ("x500Name", "cn=a10,o=b"),
    ],
)
def test_every_type_has_its_regexp_function_and_none_is_anchored(kind, text):
    def matches(pattern):
        return x.evaluate(x.call(f"{kind}-regexp-match", x.value(pattern), x.value(text, kind)))

    assert [matches("10"), matches("^10"), matches("10$")] == [["true"], ["false"], ["false"]]


def test_comments_and_instructions_may_be_anywhere():
    text = x.policy(x.rule(when=x.target(x.match("role", "nurse")))).replace("nurse", "nu<!-- - -->r<?x?>se")
    text = text.replace("><", "><!-- - --><?x?><")
    asked = x.request(x.category(x.SUBJECT, x.attribute("role", x.value("nurse")))).replace(b"><", b"><!----><?x?><")
    assert b">Permit<" in x.load(f'<?xml version="1.0"?>\n<!-- licence -->\n{text}').respond(asked)


@pytest.mark.parametrize(("required", "decision"), [(False, "NotApplicable"), (True, "Indeterminate")])
def test_an_empty_bag_fails_only_with_must_be_present(required, decision):
    assert x.decide(x.policy(x.rule(when=x.target(x.match("role", "a", required=required))))).decision == decision
    condition = x.call("string-is-in", x.value("a"), x.bag("role", required=required))
    assert x.decide(x.policy(x.rule(condition=condition))).decision == decision


def test_json_takes_custom_categories():
    pdp = x.load(x.policy(x.rule(when=x.target(x.match("ward", "7", category="urn:example:place")))))
    place = {"CategoryId": "urn:example:place", "Attribute": [{"AttributeId": "ward", "Value": "7"}]}
    assert pdp.answer(json.dumps({"Request": {"Category": [place]}})).results[0].decision == "Permit"


def calls_during(work):
    count = 0

    def tally(frame, event, argument):
        nonlocal count
        count += 1

    sys.setprofile(tally)
    try:
        work()
    finally:
        sys.setprofile(None)
    return count


def test_loading_is_linear_and_deciding_ignores_the_policies_that_cannot_apply():
    def work(count):
        members = [x.policy(x.rule(), when=x.target(x.match("id", n)), name=f"p{n}") for n in range(count)]
        root = x.policy_set(*(x.reference(f"p{n}") for n in range(count)))
        pdp = x.load(root, *members)
        assert pdp.decide(x.facts(id="7")).decision == "Permit"
        return calls_during(lambda: x.load(root, *members)), calls_during(lambda: pdp.decide(x.facts(id="7")))

    (few_loading, few_deciding), (many_loading, many_deciding) = work(50), work(500)
    assert many_loading < 11 * few_loading
    assert many_deciding == few_deciding


@pytest.mark.parametrize(
    ("function", "first", "second", "holds"),
    [
        ("time-equal", "12:00:00+02:00", "10:00:00Z", "true"),
        ("time-equal", "10:00:00", "10:00:00Z", "true"),
        ("time-equal", "24:00:00", "00:00:00", "true"),
        ("time-equal", "08:00:00+09:00", "17:00:00-06:00", "false"),
        ("time-less-than", "12:00:00+05:00", "08:00:00Z", "true"),
        ("date-equal", "2030-01-02+12:00", "2030-01-01-12:00", "true"),
        ("date-less-than", "2030-01-01+01:00", "2030-01-01Z", "true"),
        ("dateTime-equal", "2030-01-01T00:30:00+01:00", "2029-12-31T23:30:00Z", "true"),
        ("dateTime-equal", "2029-12-31T24:00:00Z", "2030-01-01T00:00:00.000Z", "true"),
    ],
)
def test_time_zones_count(function, first, second, holds):
    kind = function.partition("-")[0]
    assert x.evaluate(x.call(function, x.value(first, kind), x.value(second, kind))) == [holds]


def test_categories_and_strings_may_be_empty_but_integers_may_not():
    def asked(kind):
        return x.request(x.category(x.RESOURCE), x.category(x.SUBJECT, x.attribute("name", x.value("", kind))))

    assert x.evaluate(x.only("name"), asked("string")) == [""]
    assert x.evaluate(x.bag("name"), asked("integer")) == names.short(names.SYNTAX_ERROR)


def test_one_attribute_id_given_twice_makes_one_bag():
    twice = (
        x.attribute("role", x.value("a"), extra='Issuer="hr"'),
        x.attribute("role", x.value("b"), x.value(1, "integer")),
    )
    asked = x.request(x.category(x.SUBJECT, *twice))
    assert x.evaluate(x.bag("role"), asked) == ["a", "b"]
    assert x.evaluate(x.bag("role", extra='Issuer="hr"'), asked) == ["a"]
    assert x.evaluate(x.bag("role", "integer"), asked) == ["1"]
