"""Hitting a limit fails the whole request, even under permit-unless-deny."""

import pytest

from pdp import PolicyError
from pdp.xacml import limits, names
from tests.pdp.xacml import writing as x


def refusal(condition, *parts, variables=()):
    pdp = x.load(x.policy(*variables, x.rule("Deny", condition), algorithm="permit-unless-deny"))
    (result,) = pdp.answer(x.request(*parts)).results
    assert result.decision == "Indeterminate"
    return result.status.message


def doubling(function, first, times):
    steps = [x.variable(f"v{n + 1}", x.call(function, *[x.variable(f"v{n}")] * 2)) for n in range(times)]
    return [x.variable("v0", first), *steps]


def test_a_product_of_bags_is_bounded():
    many = x.category(x.SUBJECT, x.attribute("a", *map(x.value, range(1100))))
    assert "steps" in refusal(x.over("all-of-all", "string-equal", x.bag("a"), x.bag("a")), many)


def test_a_product_of_decisions_is_bounded():
    assert "1,000 decisions" in refusal(x.TRUE, *(x.category(f"urn:c{n // 2}") for n in range(200)))


def test_the_size_of_a_response_is_bounded():
    echoed = x.category(x.SUBJECT, x.attribute("a", x.value("a" * 500_000), echo=True))
    assert "steps" in refusal(x.TRUE, echoed, x.category(x.RESOURCE) * 1000)


def test_the_size_of_a_request_is_bounded():
    assert "larger" in refusal(x.TRUE, x.category(x.SUBJECT, x.attribute("a", x.value("a" * limits.REQUEST_BYTES))))


def test_compiling_a_requests_patterns_is_bounded():
    patterns = x.category(x.SUBJECT, x.attribute("a", *(x.value(r"[a-[\w]]" * 240 + str(n)) for n in range(20))))
    assert "steps" in refusal(x.over("any-of", "string-regexp-match", x.bag("a"), x.value("!")), patterns)


def test_a_large_pattern_on_a_long_text_is_bounded():
    long = x.category(x.SUBJECT, x.attribute("a", x.value("ab" * 200_000)))
    assert "steps" in refusal(x.call("string-regexp-match", x.value("a.{900}c"), x.only("a")), long)


@pytest.mark.parametrize("path", ["//*[//*[//*[//*]]]", "//*/following::*/preceding::*", "//*[count(/*/*[/*/*])]"])
def test_a_costly_xpath_is_never_started(path):
    pointer = x.attribute(names.V3 + "profile:multiple:content-selector", x.xpath(path))
    assert "steps" in refusal(x.TRUE, x.category(x.RESOURCE, pointer, content=f"<a>{'<b/>' * 2000}</a>"))


@pytest.mark.parametrize(
    "path", ["count(1 to 999999999)", "matches('a', 'a')", "doc('a.xml')", "(1,2)[" * 20 + "1" + "]" * 20]
)
def test_xpath_2_without_a_bound_is_refused(path):
    defaults = f"<PolicyDefaults><XPathVersion>{x.XPATH_2}</XPathVersion></PolicyDefaults><Target/>"
    with pytest.raises(PolicyError, match=r"not supported|too complex"):
        x.evaluate(x.selector(path), when=defaults)


@pytest.mark.parametrize(("function", "kind"), [("string-concatenate", "string"), ("integer-multiply", "integer")])
def test_values_cannot_grow_without_end(function, kind):
    condition = x.call(f"{kind}-equal", x.variable("v40"), x.value(1, kind))
    assert "more than" in refusal(condition, variables=doubling(function, x.value(2, kind), 40))


def test_a_variable_is_evaluated_once():
    assert x.decide(x.policy(*doubling("and", x.TRUE, 45), x.rule(condition=x.variable("v45")))).decision == "Permit"


def test_access_permitted_cannot_recur_without_end():
    assert "nested" in refusal(x.call("access-permitted", x.value(x.SUBJECT, "anyURI"), x.value("")))


def chain(length, width):
    links = [x.policy_set(x.reference(f"s{n + 1}", "PolicySet") * width, name=f"s{n}") for n in range(length)]
    return [*links, x.policy_set(x.policy(x.rule()), name=f"s{length}")]


def test_references_that_fan_out_are_bounded(monkeypatch):
    monkeypatch.setattr(limits, "STEPS", 10_000)
    assert "steps" in x.load(*chain(40, 2)).decide([]).status.message


def test_the_deepest_policy_allowed_works():
    deep = [x.variable(f"v{n}", x.call("not", x.variable(f"v{n + 1}"))) for n in range(48)]
    last = x.policy(*deep, x.variable("v48", x.TRUE), x.rule(condition=x.variable("v0")))
    links = chain(limits.POLICY_DEPTH - 2, 1)
    assert x.load(*links[:-1], links[-1].replace(x.policy(x.rule()), last)).decide([]).decision == "Permit"


@pytest.mark.parametrize("step", [1, -1])
def test_deeper_nesting_is_refused(step):
    root, *others = chain(400, 1)
    with pytest.raises(PolicyError, match="nested more than 50"):
        x.load(root, *others[::step])
    with pytest.raises(PolicyError, match="nested more than 100"):
        x.load(x.policy(*doubling("and", x.TRUE, 400)[::step]))
