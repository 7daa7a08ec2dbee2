from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from pdp import PolicyError
from pdp.xacml import functions, names
from pdp.xacml.signatures import Contextual
from tests.pdp.xacml import writing as x

ERROR = "processing-error"
STANDARD = functions.registry((), {})


def applied(name, *texts):
    function = STANDARD[x.function_id(name)]
    kinds = [*function.parameters, *[function.rest] * len(texts)]
    answer = x.evaluate(x.call(name, *map(x.value, texts, kinds)))
    return answer if isinstance(answer, str) else answer[0]


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("integer-add", [1, 2, 3], "6"),
        ("integer-divide", [-7, 2], "-3"),
        ("integer-mod", [-7, 2], "-1"),
        ("integer-divide", [1, 0], ERROR),
        ("double-divide", [1, 0], ERROR),
        ("round", [2.5], "2.0"),
        ("floor", ["-INF"], "-INF"),
        ("double-to-integer", [-2.9], "-2"),
        ("double-to-integer", ["NaN"], ERROR),
        ("integer-to-double", [10**400], ERROR),
        ("string-substring", ["hello", 1, -1], "ello"),
        ("string-substring", ["hello", 2, 6], ERROR),
        ("string-concatenate", ["a", " b", "c"], "a bc"),
        ("string-normalize-space", [" a  b\n"], "a  b"),
        ("integer-from-string", ["1_0"], "syntax-error"),
        ("double-from-string", ["inf"], "syntax-error"),
        ("boolean-from-string", ["1"], "true"),
        ("date-from-string", ["2030-02-30"], "syntax-error"),
        ("dayTimeDuration-from-string", ["PT"], "syntax-error"),
        ("ipAddress-from-string", ["192.0.2.256"], "syntax-error"),
        ("ipAddress-from-string", ["[2001:db8::1]/[ffff::]:80-"], "[2001:db8::1]/[ffff::]:80-"),
        ("dnsName-from-string", ["a.*.org"], "syntax-error"),
        ("x500Name-from-string", ["cn=a,"], "syntax-error"),
        ("string-from-double", [120], "1.2E2"),
        ("string-from-double", [0], "0.0E0"),
        ("string-from-dateTime", ["2030-01-01T00:30:00.50+01:00"], "2029-12-31T23:30:00.5Z"),
        ("string-from-time", ["09:00:00"], "09:00:00"),
        ("string-from-dayTimeDuration", ["-PT36H0.5S"], "-P1DT12H0.5S"),
        ("string-from-yearMonthDuration", ["P14M"], "P1Y2M"),
        ("date-add-yearMonthDuration", ["2028-01-31+02:00", "P1M"], "2028-02-29+02:00"),
        ("dateTime-add-dayTimeDuration", ["9999-12-31T00:00:00", "P1D"], ERROR),
        ("time-in-range", ["23:30:00", "22:00:00", "06:00:00"], "true"),
        ("time-in-range", ["12:00:00", "22:00:00", "06:00:00"], "false"),
        ("time-in-range", ["09:30:00+09:00", "09:00:00", "17:00:00"], "true"),
        ("time-in-range", ["09:30:00+09:00", "09:00:00Z", "17:00:00Z"], "false"),
        ("rfc822Name-match", [".example.org", "a@Mail.EXAMPLE.org"], "true"),
        ("rfc822Name-match", [".example.org", "a@badexample.org"], "false"),
        ("rfc822Name-match", ["A@example.org", "a@example.org"], "false"),
        ("x500Name-equal", [r"CN=Lee\, A+OU=x; 2.5.4.6=GB", 'ou=X + cn="lee,  a",c=gb'], "true"),
        ("x500Name-match", ["o=b", r"cn=a\,o=b"], "false"),
    ],
)
def test_a_function_gives_what_the_standard_says(name, arguments, expected):
    assert applied(name, *arguments) == expected


def test_no_function_raises_on_awkward_values():
    awkward = {
        "string": ["", "a"],
        "boolean": ["true"],
        "integer": [0, -(10**900)],
        "double": ["NaN", "-INF", "1E308"],
        "time": ["00:00:00+14:00"],
        "date": ["0001-01-01+14:00"],
        "dateTime": ["0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00"],
        "dayTimeDuration": ["-P999999999D"],
        "yearMonthDuration": ["P99999999999999999Y"],
        "anyURI": [""],
        "x500Name": [""],
    }
    answers = [
        applied(function.id, *(awkward[kind][turn % len(awkward[kind])] for kind in kinds))
        for function in STANDARD.values()
        if not isinstance(function, Contextual) and function.parameters and "bag" not in str(function.parameters)
        if set(kinds := [names.short(kind) for kind in function.parameters]) <= set(awkward)
        for turn in range(3)
    ]
    assert len(answers) > 300
    assert ERROR in answers


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (x.call("or", x.FAILING, x.TRUE), ["true"]),
        (x.call("or", x.FAILING, x.FALSE), "missing-attribute"),
        (x.call("and", x.FAILING, x.FALSE), ["false"]),
        (x.call("and"), ["true"]),
        (x.call("n-of", x.value(1, "integer"), x.FAILING, x.TRUE), ["true"]),
        (x.call("n-of", x.value(2, "integer"), x.FAILING, x.TRUE), "missing-attribute"),
        (x.call("n-of", x.value(2, "integer"), x.FAILING, x.FALSE), ["false"]),
        (x.call("n-of", x.value(2, "integer"), x.TRUE), ERROR),
        (x.over("all-of", "string-equal", x.value("a"), x.bag("none")), ["true"]),
        (x.over("map", "string-concatenate", x.call("string-bag", x.value("a")), x.value("!")), ["a!"]),
        (x.over("any-of", "and", x.TRUE, x.call("boolean-bag", x.FALSE, x.TRUE)), ["true"]),
    ],
)
def test_a_failure_counts_only_when_the_answer_depends_on_it(expression, expected):
    assert x.evaluate(expression) == expected


@pytest.mark.parametrize(
    ("pattern", "text", "expected"),
    [
        (r"^[a-z-[aeiou]]+$", "xyz", "true"),
        (r"^[a-z-[aeiou]]+$", "xaz", "false"),
        (r"^[^a-c-[x]]$", "x", "false"),
        (r"^\d\w$", "٣é", "true"),
        (r"\w", "_", "false"),
        (r"^\i\c*$", "xs:a-1", "true"),
        (r"^\p{IsBasicLatin}+\P{Lu}$", "Abé", "true"),
        (r"^[\s\-a-]+?$", " -a", "true"),
        (r"^admin$", "admin\n", "false"),
        (r"a.b", "a\nb", "false"),
        (r"^(a|b){2,3}\$$", "ab$", "true"),
        ("", "a", "true"),
        (r"(a*)*b", "a" * 5000, "false"),
    ],
    ids=lambda text: text[:20],
)
def test_patterns_are_those_of_xml_schema(pattern, text, expected):
    assert applied("string-regexp-match", pattern, text) == expected


@pytest.mark.parametrize(
    "pattern", ["(a", "[a", "[z-a]", r"(a)\1", "(?i)a", r"\bx", r"\p{Nope}", "a{1001}", "a" * 2001]
)
def test_a_bad_pattern_is_refused_in_a_policy_and_indeterminate_in_a_request(pattern):
    with pytest.raises(PolicyError, match=r"root\.xml:2: the pattern"):
        applied("string-regexp-match", pattern, "a")
    asked = x.request(x.category(x.SUBJECT, x.attribute("pattern", x.value(pattern))))
    assert x.evaluate(x.call("string-regexp-match", x.only("pattern"), x.value("a")), asked) == ERROR


@pytest.mark.parametrize(("purpose", "decision"), [("care.urgent", "Permit"), ("marketing", "Deny")])
def test_the_privacy_profiles_purposes_can_be_matched(purpose, decision):
    held, wanted = (names.V2 + "resource:purpose", x.RESOURCE), (names.V2 + "action:purpose", names.ACTION)
    fits = x.over("any-of-any", "string-regexp-match", *(x.bag(name, category=c) for name, c in (held, wanted)))
    parts = [
        x.category(c, x.attribute(name, x.value(text))) for (name, c), text in ((held, "^care"), (wanted, purpose))
    ]
    pdp = x.load(x.policy(x.rule("Deny", x.call("not", fits)), x.rule()))
    assert pdp.answer(x.request(*parts)).results[0].decision == decision


@pytest.mark.parametrize(
    ("kind", "text"),
    [("time", "00:30:00+09:00"), ("date", "2030-01-02+09:00"), ("dateTime", "2030-01-02T00:30:00+09:00")],
)
def test_the_clock_supplies_the_current_moment(kind, text):
    current = x.bag(f"{names.V1}environment:current-{kind}", kind, category=names.ENVIRONMENT)
    assert x.evaluate(current, now=datetime(2030, 1, 2, 0, 30, tzinfo=ZoneInfo("Asia/Tokyo"))) == [text]


@pytest.mark.parametrize(("friend", "decision"), [("owner", "Permit"), ("stranger", "NotApplicable")])
def test_access_permitted_asks_again_with_one_category_replaced(friend, decision):
    other = x.value(x.attribute("id", x.value(friend)))
    vouched = x.rule(
        condition=x.call("access-permitted", x.value(x.SUBJECT, "anyURI"), other), when=x.target(x.match("id", "guest"))
    )
    assert x.decide(x.policy(x.rule(when=x.target(x.match("id", "owner"))), vouched), id="guest").decision == decision
