"""`final`, `only` and `Consent`: each line of the table."""

from datetime import UTC, datetime

import pytest

from pdp.xpacml import Policies
from pdp.xpacml.near_misses import Examiner
from tests.pdp.xpacml.samples import document, problems, request

CONSENT = '<Consent id="c" user="dr-lee" purpose="treatment" read="tel"/>'
BY_DAY, BY_NIGHT = '<Hours from="09:00" to="17:00"/>', '<Hours from="22:00" to="06:00"/>'


def person(policies, *rules):
    return policies.compile_subject(document("\n".join(rules)), "s.xml")


@pytest.mark.parametrize(
    ("rules", "outcome"),
    [
        (['<Deny final="true" read="*"/>', '<Ask user="dr-lee" read="tel"/>', CONSENT], "deny"),
        (['<Deny final="true" read="*"/>', '<Permit user="dr-lee" read="tel"/>'], "deny"),
        (['<Permit user="dr-lee" read="tel"/>', '<Deny final="false" read="*"/>'], "permit"),
        (['<Deny read="*"/>', CONSENT], "deny"),
        ([f'<Permit only="true" read="tel">{BY_NIGHT}</Permit>', '<Permit read="*"/>', CONSENT], "deny"),
        (
            [f'<Permit only="true" read="tel">{BY_DAY}</Permit>', f'<Permit only="true" read="*">{BY_NIGHT}</Permit>'],
            "permit",
        ),
        (
            [f'<Permit only="true" user="dr-lee" read="tel">{BY_NIGHT}</Permit>', '<Permit only="true" read="*"/>'],
            "deny",
        ),
        (['<Permit user="dr-lee" read="tel"/>', f'<Permit only="true" read="tel">{BY_NIGHT}</Permit>'], "permit"),
        (['<Ask read="tel"/>', '<Permit only="true" read="tel"/>'], "ask"),
        ([CONSENT], "permit"),
        ([CONSENT, '<Ask user="dr-lee" read="tel"/>', '<Deny read="*"/>'], "permit"),
    ],
)
def test_the_first_rule_decides(hospital, rules, outcome):
    verdict = hospital.explain(request(), person(hospital, *rules)).deciding("tel")
    assert (verdict.outcome, verdict.line) == (outcome, 2)


def test_a_consent_lasts_no_longer_than_the_ask_that_keeps_a_deny_off_it(hospital):
    subject = person(hospital, CONSENT, f'<Ask user="dr-lee" read="tel">{BY_DAY}</Ask>', '<Deny read="*"/>')
    assert hospital.decide(request(), subject).valid_until == datetime(2026, 3, 2, 8, tzinfo=UTC)


def test_a_refusal_by_a_shadow_says_what_the_permit_lacked(hospital):
    subject = person(hospital, f'<Permit only="true" read="tel">{BY_NIGHT}</Permit>')
    explanation = hospital.explain(request(), subject)
    (miss,) = Examiner(hospital).near_misses(request(), subject, explanation)["tel"]
    assert '"only"' in explanation.deciding("tel").reason
    assert "between 22:00 and 06:00" in miss.reasons[0]


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ('<Permit final="true" read="tel"/>', "only a <Deny> in a person's own policy"),
        ('<Ask only="true" read="tel"/>', "only a <Permit> in a person's own policy"),
        ('<Deny final="yes" read="tel"/>', 'final cannot be "yes"'),
        ('<Consent purpose="treatment" read="tel"/>', "has no id"),
        ('<Consent id=" " purpose="treatment" read="tel"/>', "id is empty"),
        ('<Consent id="c" read="tel"/>', "has no purpose"),
        ('<Consent id="c" purpose="treatment"/>', "names no attributes"),
        ('<Consent id="c" purpose="treatment" read="tel" notice="1.5"/>', "whole number"),
        ('<Permit read="tel" notice="1"/>', 'takes no "notice"'),
    ],
)
def test_a_misuse_is_refused(hospital, rule, said):
    (problem,) = problems(person, hospital, rule)
    assert problem.line == 2
    assert said in str(problem)


@pytest.mark.parametrize("rule", ['<Deny final="true" read="tel"/>', '<Permit only="true" read="tel"/>', CONSENT])
def test_they_are_for_a_persons_own_policy(hospital, rule):
    organization = document(rule, "OrganizationPolicy").encode()
    (problem,) = problems(Policies.from_documents, {**hospital.documents, "organization.xml": organization})
    assert "person's own policy" in problem.hint
