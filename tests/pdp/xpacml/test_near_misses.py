from random import Random

import pytest

from pdp.xpacml.near_misses import Examiner
from tests.pdp.xpacml.samples import document, request
from tests.pdp.xpacml.test_against_the_model import as_request, compiled
from tests.pdp.xpacml.worlds import World


def misses(policies, rules, **changes):
    subject, asked = policies.compile_subject(document(rules), "s.xml"), request(**changes)
    (found,) = Examiner(policies).near_misses(asked, subject, policies.explain(asked, subject)).values()
    return [(miss.line, "; ".join(miss.reasons)) for miss in found]


@pytest.mark.parametrize(
    ("limits", "conditions", "said"),
    [
        (
            "",
            '<Hours from="11:00" to="12:00"/>',
            "between 11:00 and 12:00, and it is Mon 2026-03-02 10:00 in Asia/Seoul",
        ),
        ("", '<Network cidr="10.0.0.0/8"/>', "from 10.0.0.0/8, and the address is unknown"),
        ("", '<While fact="under-treatment"/><Valid from="2030-01-01"/>', "not asserted; it holds only from 2030"),
        ('retention="P1Y"', "", "a retention of P1Y, and the request's is indefinitely"),
        ('recipient="delivery"', "", "does not allow the recipient ours"),
        ('purpose="billing"', "", "for the purpose billing"),
        ('group="nurse"', "", "for the group nurse"),
    ],
)
def test_what_kept_a_permit_from_applying_is_named(hospital, limits, conditions, said):
    ((line, reasons),) = misses(hospital, f'<Permit read="tel" {limits}>{conditions}</Permit>')
    assert line == 2
    assert said in reasons


def test_far_rules_and_other_peoples_are_left_out(hospital):
    far = '<Permit group="nurse" purpose="billing" read="tel"/>\n<Permit read="job" purpose="billing"/>'
    assert misses(hospital, far) == []
    own = '<Permit group="nurse" read="tel"/>\n<Permit read="tel" purpose="billing"/>'
    assert [line for line, _ in misses(hospital, own)] == [3]


def test_a_permit_shows_the_deny_that_it_just_escaped(hospital):
    rules = '<Permit read="tel"/>\n<Deny read="tel"><Hours from="18:00" to="09:00"/></Deny>'
    assert [line for line, _ in misses(hospital, rules)] == [3]


def test_an_override_says_that_it_wants_a_justification(hospital):
    assert "justification" in dict(misses(hospital, "", purpose="emergency", attributes=["name"]))[8]


def test_a_deciding_rule_is_reached_and_is_no_near_miss():
    checked = 0
    for world in (World(Random(seed)) for seed in range(100)):
        policies, subject = compiled(world)
        examiner = Examiner(policies)
        for asked in map(as_request, world.requests):
            explanation = policies.explain(asked, subject)
            reached = {(rule.file, rule.line) for rule in examiner.reached(asked, subject, explanation)}
            for name, near in examiner.near_misses(asked, subject, explanation).items():
                verdict = explanation.deciding(name)
                if verdict.rule and verdict.layer not in ("identity", "owner"):
                    checked += 1
                    assert (verdict.file, verdict.line) in reached
                    missed = (verdict.file, verdict.line) in [(miss.file, miss.line) for miss in near]
                    assert not missed or '"only"' in verdict.reason
    assert checked > 100
