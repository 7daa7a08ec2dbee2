import pytest

from pdp import PolicyError, XacmlPdp
from pdp.xacml import names
from tests.pdp.xacml import writing as x


def problems(root, *references):
    with pytest.raises(PolicyError) as caught:
        x.load(root, *references)
    return [str(problem) for problem in caught.value.problems]


@pytest.mark.parametrize(
    ("member", "message", "hint"),
    [
        (
            x.rule(condition=x.call("string-equals")),
            "unknown function",
            f"did you mean {names.V1}function:string-equal?",
        ),
        (x.rule(condition=x.call(names.V1 + "function:string-contains")), "unknown function", names.V3),
        (x.rule(condition=x.value(1, names.XS + "Boolean")), "unknown data type", f"did you mean {names.BOOLEAN}?"),
        (x.rule(condition=x.value("yes", "boolean")), '"yes" is not a valid boolean', "write true or false"),
        (x.rule(condition=x.value("a")), "must give a boolean, not a string", "compare it"),
        (x.rule(condition=x.call("not")), "not takes 1 argument, not 0", "give it a boolean"),
        (x.rule(condition=x.call("not", x.bag("a", "boolean"))), "not a bag of boolean", "boolean-one-and-only"),
        (x.rule(when=x.target(x.match("a", "1", "integer-equal"))), "must be an integer, not a string", "DataType"),
        (x.rule(when=x.target(x.match("a", "1", "string-concatenate"))), "gives a string", "comparison"),
        (x.rule(condition=x.call("any-of", x.TRUE)), "must be a Function", "add one"),
        (x.rule(condition=x.over("any-of", "not", x.TRUE)), "exactly one bag", "any-of-any"),
        (x.rule(condition=x.over("not", "not")), "a Function can only be", "use an Apply"),
        (x.rule(condition=x.variable("adlt")) + x.variable("adult", x.TRUE), "not defined", 'did you mean "adult"?'),
        (x.variable("a", x.variable("a")), "circular: a -> a", "define one"),
        (x.variable("a", x.TRUE).strip() * 2, "defined twice", "rename"),
        (x.rule(then=x.obligation("o", "Permit", x.selector("//md:a"))), "the XPath", "prefix md is not declared"),
        ('<Rules RuleId="r" Effect="Permit"/>', "<Rules> is not allowed here", 'did you mean "Rule"?'),
        ('<Rule RuleId="r"/>', "<Rule> has no Effect", "add it"),
        (x.rule("Allow"), "'Allow'", "Permit"),
    ],
    ids=lambda text: "" if "<" in text else text[:30],
)
def test_a_mistake_is_refused_once_with_its_line_and_a_hint(member, message, hint):
    (problem,) = problems(x.policy(x.rule(), member))
    assert problem.startswith("root.xml:3: ")
    assert message in problem
    assert hint in problem


def test_every_mistake_is_reported_in_order():
    found = problems(
        x.policy(x.rule(condition=x.call("nope")), x.rule(condition=x.value(1)), algorithm="deny-override")
    )
    assert [problem[:10] for problem in found] == ["root.xml:1", "root.xml:2", "root.xml:3"]


def test_lines_are_right_in_a_long_file():
    (problem,) = problems(x.policy("\n" * 70_000, x.rule(condition=x.call("not", x.value("a")))))
    assert problem.startswith("root.xml:70002: ")


def test_what_is_not_a_policy_is_refused(tmp_path):
    assert names.CORE_3 in problems("<Policy/>")[0]
    assert "not a XACML Policy" in problems(x.request())[0]
    assert "delegation" in problems(x.policy(when="<PolicyIssuer/><Target/>"))[0]
    with pytest.raises(PolicyError, match="cannot be read"):
        XacmlPdp.load([tmp_path / "absent.xml"])
    with pytest.raises(PolicyError, match="at least one"):
        XacmlPdp.load([])


def test_circular_references_are_refused():
    sets = [x.policy_set(x.reference(to, "PolicySet"), name=name) for name, to in ("ab", "bc", "cb")]
    assert problems(*sets) == ["other1.xml:2: the references are circular: b -> c -> b; remove one of them"]


def test_one_version_of_a_policy_may_be_loaded_once(tmp_path):
    assert "is also in root.xml" in problems(x.policy(x.rule()), x.policy())[0]
    path = tmp_path / "p.xml"
    path.write_text(x.policy(x.rule()))
    assert XacmlPdp.load([path], [str(path)]).decide([]).decision == "Permit"


@pytest.mark.parametrize(
    ("constraint", "chosen"),
    [
        ("", "2.0"),
        ('Version="1.*"', "1.10"),
        ('Version="1.+"', "1.10.1"),
        ('Version="1.2"', "1.2"),
        ('LatestVersion="1.9"', "1.2"),
        ('EarliestVersion="1.3" LatestVersion="1.*"', "1.10.1"),
        ('EarliestVersion="2.1"', None),
    ],
)
def test_a_reference_takes_the_latest_version_that_fits(constraint, chosen):
    editions = [x.policy(x.rule(then=x.obligation(one)), version=one) for one in ("1.2", "2.0", "1.10.1", "1.10")]
    result = x.load(x.policy_set(x.reference("p", extra=constraint)), *editions).decide([])
    assert [one.id for one in result.obligations] == ([chosen] if chosen else [])


@pytest.mark.parametrize(
    ("other", "warning"),
    [
        (
            x.policy(name="wards"),
            "root.xml:2: the reference to the Policy ward cannot be resolved; did you mean wards?",
        ),
        (x.policy_set(name="ward"), "use PolicySetIdReference"),
        (x.policy(x.rule(condition=x.value(1)), name="ward"), "other0.xml:2: a Condition must give a boolean"),
    ],
    ids=["absent", "wrong kind", "broken"],
)
def test_an_unusable_reference_warns_and_is_indeterminate_when_reached(other, warning):
    pdp = x.load(x.policy_set(x.reference("ward"), x.policy(x.rule())), other)
    assert [warning in str(one) for one in pdp.warnings] == [True]
    assert pdp.decide([]).decision == "Indeterminate"


def legacy(namespace, inside):
    algorithm = x.algorithm_id("rule", "first-applicable")
    return f'<Policy xmlns="{namespace}" PolicyId="p" RuleCombiningAlgId="{algorithm}">{inside}</Policy>'


def section(name, attribute, required="false"):
    lookup = (
        f'<{name}AttributeDesignator AttributeId="{attribute}" DataType="{names.STRING}" MustBePresent="{required}"/>'
    )
    match = f'<{name}Match MatchId="{x.function_id("string-equal")}">{x.value("a")}{lookup}</{name}Match>'
    return f"<{name}s><{name}>{match}</{name}></{name}s>"


def test_a_version_1_policy_decides():
    rest = "<Resources><AnyResource/></Resources><Actions><AnyAction/></Actions>"
    condition = f'<Condition FunctionId="{x.function_id("regexp-string-match")}">{x.value("a") * 2}</Condition>'
    text = f'<Target>{section("Subject", "role")}{rest}</Target><Rule RuleId="r" Effect="Deny">{condition}</Rule>'
    assert [x.decide(legacy(names.POLICY_1, text), role=role).decision for role in "ab"] == ["Deny", "NotApplicable"]


def test_in_a_version_2_target_a_failure_outweighs_a_mismatch():
    text = f"<Target>{section('Subject', 'role')}{section('Action', 'absent', 'true')}</Target>"
    pdp = x.load(x.policy_set(*[x.reference("p")] * 5), legacy(names.POLICY_2, text))
    assert pdp.decide(x.facts(role="b")).status.code == names.MISSING_ATTRIBUTE


def test_a_condition_written_alike_in_two_policies_keeps_each_ones_variables():
    policies = [
        x.policy(x.variable("v", truth), x.rule(effect, x.variable("v")), name=effect)
        for effect, truth in (("Permit", x.TRUE), ("Deny", x.FALSE))
    ]

    assert x.decide(x.policy_set(*policies)).decision == "Permit"


def test_a_condition_written_alike_in_two_policies_keeps_each_ones_prefixes():
    found = x.call("string-is-in", x.value("yes"), x.selector("/n:a/text()"))
    policies = [
        x.policy(x.rule(effect, found), name=effect).replace("<Policy ", f'<Policy xmlns:n="urn:{effect}" ')
        for effect in ("Permit", "Deny")
    ]
    pdp = x.load(x.policy_set(*policies))

    for effect in ("Permit", "Deny"):
        asked = x.request(x.category(x.RESOURCE, content=f'<a xmlns="urn:{effect}">yes</a>'))
        assert pdp.answer(asked).results[0].decision == effect


def test_a_mistake_that_is_repeated_is_reported_at_each_line():
    with pytest.raises(PolicyError) as refused:
        x.load(x.policy(*[x.rule(condition=x.call("not", x.value("text")))] * 2))

    assert [problem.line for problem in refused.value.problems] == [2, 3]


@pytest.mark.parametrize(
    ("body", "hint"), [("", "add Target"), ('<Rule RuleId="r" Effect="Permit"/>', "move it, or put Target here")]
)
def test_of_all_that_may_come_next_only_what_must_is_named(tmp_path, body, hint):
    root = '<Policy xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17" PolicyId="p" Version="1"'
    (path := tmp_path / "p.xml").write_text(f'{root} RuleCombiningAlgId="a">{body}</Policy>')
    with pytest.raises(PolicyError) as refusal:
        XacmlPdp.load([path])
    assert [problem.hint for problem in refusal.value.problems] == [hint]
