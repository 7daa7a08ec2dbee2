"""on-permit-apply-second, custom combining algorithms, references to nested policies, and HL7's types."""

import json

import pytest
from lxml import etree

from pdp.errors import PolicyError
from pdp.xacml import Attribute, CombiningAlgorithm, DataType, Decision
from tests.pdp.xacml import writing as w

_KINDS = {
    "P": w.rule("Permit", then=w.obligation("p")),
    "D": w.rule("Deny", then=w.obligation("d", "Deny")),
    "N": w.rule("Permit", w.FALSE),
    "p": w.rule("Permit", w.FAILING),
    "d": w.rule("Deny", w.FAILING),
}


@pytest.mark.parametrize(
    ("members", "decision", "obligations"),
    [
        ("PP", "Permit", 2),
        ("PD", "Deny", 1),
        ("PNP", "NotApplicable", 0),
        ("NP", "NotApplicable", 0),
        ("DP", "NotApplicable", 0),
        ("dP", "NotApplicable", 0),
        ("NDP", "Permit", 1),
        ("DPD", "Deny", 2),
        ("dDP", "Permit", 1),
        ("pPP", "Indeterminate", 0),
        ("P", "Indeterminate", 0),
        ("PPPP", "Indeterminate", 0),
    ],
)
def test_on_permit_apply_second(members, decision, obligations):
    result = w.decide(w.policy_set(*(w.policy(_KINDS[one]) for one in members), algorithm="on-permit-apply-second"))
    assert (result.decision, len(result.obligations)) == (decision, obligations)


def own(combine, *members):
    text = w.policy(*members).replace(w.algorithm_id("rule", "deny-overrides"), "urn:own")
    return w.load(text, algorithms=[CombiningAlgorithm("urn:own", combine)])


def test_a_custom_algorithm_sees_every_child_and_its_parameters():
    def vote(children, parameters):
        weight = sum(child.parameters.get("weight", 1) for child in children if child.decide() == Decision.PERMIT)
        assert len(children) == 5
        return Decision.PERMIT if weight >= parameters["needed"] else Decision.DENY

    def parameter(name, number):
        return f'<CombinerParameter ParameterName="{name}">{w.value(number, "integer")}</CombinerParameter>'

    pdp = own(
        vote,
        f"<CombinerParameters>{parameter('needed', 2)}</CombinerParameters>",
        f'<RuleCombinerParameters RuleIdRef="a">{parameter("weight", 2)}</RuleCombinerParameters>',
        *(w.rule(name=name, when=w.target(w.match("who", name)), then=w.obligation(name)) for name in "abcde"),
    )
    results = [pdp.decide(w.facts(who=list(who))) for who in ("a", "b", "bc")]
    assert [(one.decision, [duty.id for duty in one.obligations]) for one in results] == [
        ("Permit", ["a"]),
        ("Deny", []),
        ("Permit", ["b", "c"]),
    ]


@pytest.mark.parametrize("combine", [lambda *_: 1 / 0, lambda *_: True, lambda *_: Decision.INDETERMINATE])
def test_a_custom_algorithm_that_fails_is_indeterminate(combine):
    assert own(combine, w.rule()).decide([]).decision == "Indeterminate"


def test_a_custom_algorithm_cannot_overlook_a_limit_or_replace_the_standards():
    def careless(children, _):
        with pytest.raises(Exception, match="digits"):
            children[0].decide()
        return Decision.PERMIT

    huge = w.value("9" * 600, "integer")
    overflow = w.rule("Deny", w.call("integer-equal", w.call("integer-multiply", huge, huge), huge))
    assert own(careless, overflow).decide([]).decision == "Indeterminate"
    with pytest.raises(ValueError, match="already defined"):
        w.load(w.policy(), algorithms=[CombiningAlgorithm(w.algorithm_id("rule", "deny-overrides"), careless)])


def holding(*policies, name="library"):
    return w.policy_set(*policies, name=name, when=w.target(w.match("never", "so")))


def test_a_reference_reaches_a_nested_policy_but_a_file_of_that_id_comes_first():
    root, nested = w.policy_set(w.reference("p")), holding(w.policy_set(w.policy(w.rule("Deny")), name="inner"))
    assert w.load(root, nested).decide([]).decision == "Deny"
    assert w.load(root, nested, w.policy(w.rule("Permit"))).decide([]).decision == "Permit"
    beside = w.policy_set(holding(w.policy(w.rule("Permit")), name="own"), w.reference("p"))
    assert w.load(beside, nested).decide([]).decision == "Permit"


def test_nested_namesakes_and_circles_are_reported():
    twins = [holding(w.policy(w.rule(effect)), name=effect) for effect in ("Permit", "Deny")]
    pdp = w.load(w.policy_set(w.reference("p")), *twins)
    assert "a second of that id" in str(pdp.warnings[0])
    assert pdp.decide([]).decision == "Indeterminate"
    with pytest.raises(PolicyError, match="circular"):
        w.load(w.policy_set(w.policy_set(w.reference("inner", "PolicySet"), name="inner")))


CV, II = "urn:hl7-org:v3#CV", "urn:hl7-org:v3#II"


def coded(code, more=""):
    element = f'<hl7:CodedValue xmlns:hl7="urn:hl7-org:v3" code="{code}" codeSystem="2.16.1" {more}/>'
    return f'<AttributeValue DataType="{CV}">\n  {element}\n</AttributeValue>'


def for_role(code, effect="Permit"):
    match = f'<Match MatchId="urn:hl7-org:v3:function:CV-equal">{coded(code)}{w.bag("role", CV)}</Match>'
    return w.rule(effect, when=w.target(match))


def test_coded_values_are_equal_by_code_and_system_and_come_back_as_elements():
    pdp = w.load(w.policy(for_role("HCP")))
    sent = w.attribute("role", coded("HCP", 'displayName="Doctor"'), echo=True)
    response = etree.fromstring(pdp.respond(w.request(w.category(w.SUBJECT, sent))))
    assert response.findtext(".//{*}Decision") == "Permit"
    assert response.find(".//{urn:hl7-org:v3}CodedValue").get("code") == "HCP"
    for value, decision in (
        ({"code": "HCP", "codeSystem": "2.16.1"}, "Permit"),
        ({"code": "HCP", "codeSystem": "2.16.2"}, "NotApplicable"),
        ({"code": "HCP"}, "Indeterminate"),
    ):
        asked = {"Request": {"AccessSubject": {"Attribute": {"AttributeId": "role", "DataType": CV, "Value": value}}}}
        assert pdp.answer(json.dumps(asked)).results[0].decision == decision


def test_identifiers_are_equal_by_root_and_extension():
    def patient(members):
        return (
            f'<AttributeValue DataType="{II}"><InstanceIdentifier xmlns="urn:hl7-org:v3" {members}/></AttributeValue>'
        )

    one = patient('root="2.999" extension="7"')
    for other, equal in (
        (one, "true"),
        (patient('root="2.999" extension="8"'), "false"),
        (patient('root="2.999"'), "false"),
    ):
        assert w.evaluate(w.call("urn:hl7-org:v3:function:II-equal", one, other)) == [equal]


def test_coded_values_are_indexed():
    rules = [for_role(f"role{number}") for number in range(50)]
    pdp = w.load(w.policy(*rules))
    (root,) = pdp._roots
    assert all(match.key for member in root.members for (all_of,) in member.target.any_ofs for match in all_of)
    role = Attribute(w.SUBJECT, "role", ['{"code": "role7", "codeSystem": "2.16.1"}'], CV)
    assert pdp.decide([role]).decision == "Permit"


def test_a_program_that_defined_these_types_itself_keeps_its_own():
    text = f'<AttributeValue DataType="{CV}">hcp</AttributeValue>'
    assert w.evaluate(text, data_types=[DataType(CV, str.upper)]) == ["HCP"]
