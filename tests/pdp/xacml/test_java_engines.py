"""Policies that were written for WSO2's Balana, Sun's engine or AuthzForce."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from pdp.errors import PolicyError
from pdp.xacml import Attribute, XacmlPdp, names
from tests.pdp.xacml import writing as w

FAULTS = Path(__file__).parent / "faults"
WSO2, NEW_YORK = {"dialect": "wso2"}, {"timezone": "America/New_York"}
WINTER, SUMMER = datetime(2026, 1, 15, 13, 30, tzinfo=UTC), datetime(2026, 7, 15, 13, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("name", "reading"), [("short-id", WSO2), ("java-word", WSO2), ("java-flag", WSO2), ("local-time", NEW_YORK)]
)
def test_what_denies_at_home_denies_here(name, reading):
    pdp = XacmlPdp.load([FAULTS / f"{name}.xml"], **reading)
    assert pdp.answer((FAULTS / f"{name}.json").read_bytes()).results[0].decision == "Deny"


def matches(pattern, text, **reading):
    return w.evaluate(w.call("string-regexp-match", w.value(pattern), w.value(text)), **reading)


# Each answer is that of OpenJDK 17's Pattern.matches, given the pattern as Balana rewrites it.
@pytest.mark.parametrize(
    ("pattern", "yes", "no"),
    [
        ("read|write", "unread", "reader"),
        ("read|write", "writer", "rewrite"),
        ("^a|b$", "b", "ab"),
        ("b", "abc", "a\nb"),
        (r"5\$", "is 5$", "5$ off"),
        (r"^\w+$", "a_b", "é"),
        (r"^\d$", "7", "٧"),
        ("(?i)^ké$", "Ké", "KÉ"),
        ("(?iu)^é$", "É", "e"),
        ("^(?i:a)b$", "Ab", "AB"),
        ("^((?i)a|b)c$", "Bc", "BC"),
        ("(?i)^[^a]$", "b", "A"),
        ("(?m)^", "a", ""),
        ("(?s)^a.b$", "a\nb", "ab"),
        ("(?x)^a b #c\n$", "ab", "a b"),
        (r"^\Qa.b\E+$", "a.bb", "axb"),
        (r"\bcat\b", "a cat.", "cats"),
        ("^[a-z&&[^aeiou]]$", "b", "e"),
        ("^[a-z-[aeiou]]$", "b", "e"),
        ("^[]a[x-z]]+$", "]y", "b"),
        (r"^\p{Alpha}\p{IsBasicLatin}\p{Lu}$", "a!É", "é!É"),
        (r"^\x41\u0042\0103\x{44}$", "ABCD", "abcd"),
        ("^(?<name>a){2}?}$", "aa}", "a}"),
        (r"^(?!admin)(?=.*\d).+", "user1", "admin1"),
    ],
)
def test_patterns_are_matched_as_balana_does(pattern, yes, no):
    assert (matches(pattern, yes, **WSO2), matches(pattern, no, **WSO2)) == (["true"], ["false"])


@pytest.mark.parametrize("pattern", [r"(a)\1", "a++b", "(?>a)", "(?<!a)b", "a(?=b)", "^(?!a)b|c", "(?U)a", "", "a**"])
def test_what_cannot_be_matched_alike_is_refused(pattern):
    with pytest.raises(PolicyError, match="cannot be used"):
        matches(pattern, "a", **WSO2)


def test_lines_that_re2_would_count_otherwise_fail_the_request_whatever_the_algorithm():
    stop = w.rule("Deny", w.over("any-of", "string-regexp-match", w.value("(?sm).*^b$"), w.bag("text")))
    pdp = w.load(w.policy(stop, algorithm="permit-unless-deny"), **WSO2)
    assert [pdp.decide(w.facts(text=text)).decision for text in ("b", "c", "a\rb")] == [
        "Deny",
        "Permit",
        "Indeterminate",
    ]


def test_a_pattern_from_the_request_is_javas_too_and_runs_in_linear_time():
    test = w.call("string-regexp-match", w.only("pattern"), w.only("text"))
    pdp = w.load(w.policy(w.rule("Permit", test)), **WSO2)
    assert pdp.decide(w.facts(pattern="(?i)^A", text="a")).decision == "Permit"
    assert pdp.decide(w.facts(pattern="^(a+)+$", text="a" * 5000 + "b")).decision == "NotApplicable"


@pytest.mark.parametrize(
    ("pattern", "doubted"),
    [(r"^drop\w+$", True), (r"\d", True), ("read|write", True), (r"5\$", True), (r"\i", True), ("[a&&b]", True)]
    + [(plain, False) for plain in ("^[a-z]+$", "(read|write)", "^a$|^b$", r"a\.b.*\s", "[a-z-[e]]", r"\p{Lu}")],
)
def test_without_the_dialect_a_pattern_that_differs_is_doubted_but_loads(pattern, doubted):
    text = w.policy(w.rule("Deny", when=w.target(w.match("name", pattern, "string-regexp-match"))))
    pdp = w.load(text)
    assert pdp.warnings == ()
    assert [(doubt.line, "wso2" in doubt.hint) for doubt in pdp.doubts()] == [(2, True)] * doubted


def test_a_pattern_that_only_java_takes_points_to_the_dialect():
    with pytest.raises(PolicyError, match="dialect wso2"):
        XacmlPdp.load([FAULTS / "java-flag.xml"])


def test_an_explanation_points_out_a_short_id():
    asked = (FAULTS / "short-id.json").read_bytes()
    (plain,), (dialect,) = (XacmlPdp.load([FAULTS / "short-id.xml"], **how).explain(asked) for how in ({}, WSO2))
    assert "action-id" in plain.notes[0]
    assert "wso2" in str(plain)
    assert dialect.notes == ()


def test_a_short_id_joins_the_full_one_under_a_short_category():
    attributes = [{"AttributeId": name, "Value": "a"} for name in ("subject-id", names.SHORT_IDS["subject-id"])]
    asked = json.dumps({"Request": {"Category": {"CategoryId": "AccessSubject", "Attribute": attributes}}})
    assert w.evaluate(w.bag(names.SHORT_IDS["subject-id"]), asked, **WSO2) == ["a", "a"]


def test_a_prefix_that_the_policy_leaves_open_is_the_requests():
    def asked(prefix):
        content = f'<{prefix}:record xmlns:{prefix}="urn:md"><{prefix}:ward>7</{prefix}:ward></{prefix}:record>'
        return w.request(w.category(w.RESOURCE, content=content))

    ward = w.selector("//md:ward/text()")
    assert w.evaluate(ward, asked("md"), **WSO2) == ["7"]
    assert w.evaluate(w.call("xpath-node-count", w.xpath("//md:ward")), asked("md"), **WSO2) == ["1"]
    assert w.evaluate(ward, asked("other"), **WSO2) == "processing-error"
    assert w.evaluate(w.selector("//md:ward/text()", extra='xmlns:md="urn:own"'), asked("md"), **WSO2) == []
    with pytest.raises(PolicyError, match="prefix md"):
        w.evaluate(ward, asked("md"))


def current(kind):
    return w.only(f"{names.V1}environment:current-{kind}", kind, category=names.ENVIRONMENT)


def test_office_hours_follow_the_zone_through_the_year():
    hours = [w.value(bound, "time") for bound in ("09:00:00", "17:00:00")]
    for test in w.call("time-in-range", current("time"), *hours), w.call("time-less-than", hours[0], current("time")):
        pdp = w.load(w.policy(w.rule("Permit", test)), **NEW_YORK)
        assert [pdp.decide([], now=now).decision for now in (WINTER, SUMMER)] == ["NotApplicable", "Permit"]


def test_a_date_takes_the_offset_of_its_own_day():
    def equal(kind, text, other, now):
        return w.evaluate(w.call(f"{kind}-equal", w.value(text, kind), other), now=now, **NEW_YORK) == ["true"]

    assert equal("dateTime", "2026-07-15T09:30:00", w.value("2026-07-15T13:30:00Z", "dateTime"), WINTER)
    assert equal(
        "dateTime", "2026-07-15T13:30:00Z", w.call("dateTime-from-string", w.value("2026-07-15T09:30:00")), WINTER
    )
    assert equal("date", "2026-01-14", current("date"), datetime(2026, 1, 15, 2, tzinfo=UTC))
    assert equal("date", "2026-03-08", current("date"), datetime(2026, 3, 8, 20, tzinfo=UTC)), "the clocks change"
    assert w.evaluate(w.value("09:00:00", "time"), **NEW_YORK) == ["09:00:00"]


def test_a_target_and_a_request_are_in_the_zone_too():
    def at(hour):
        match = f'<Match MatchId="{w.function_id("time-equal")}">{w.value(hour, "time")}{w.bag("at", "time")}</Match>'
        return w.rule("Permit", when=w.target(match))

    pdp = w.load(w.policy(*(at(f"0{hour}:00:00") for hour in range(5, 10))), **NEW_YORK)
    for sent, decision in ("09:00:00", "Permit"), ("14:00:00Z", "Permit"), ("09:00:00Z", "NotApplicable"):
        assert pdp.decide([Attribute(w.SUBJECT, "at", [sent], "time")], now=WINTER).decision == decision


@pytest.mark.parametrize("reading", [{"dialect": "sun"}, {"timezone": "Mars/Olympus"}, {"timezone": "../x"}])
def test_an_unknown_dialect_or_zone_is_named(reading):
    with pytest.raises(ValueError, match="there is no"):
        w.load(w.policy(), **reading)
