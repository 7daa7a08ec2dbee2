from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from pdp.xpacml import Policies
from pdp.xpacml.analysis import diagram
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.lint import lint, lint_subject
from tests.pdp.xpacml.samples import document
from tests.pdp.xpacml.test_against_the_model import as_request, compiled
from tests.pdp.xpacml.worlds import World

NOW = datetime(2026, 3, 2, tzinfo=UTC)
DESK_BITS = '<Circle name="providers" members="desk-c"/><Bits attribute="position" value="rw--r-"/>'
DOCTORS = '<Permit group="doctor" read="tel"/>'


def warnings(policies, rules):
    text = document(rules)
    return lint_subject(policies, policies.compile_subject(text, "s.xml"), now=NOW, text=text)


@pytest.mark.parametrize(
    ("example", "rules", "line", "kind", "said"),
    [
        ("hospital", '<Deny read="tel"><Valid until="2026-03-01"/></Deny>', 2, "never", "expired after 2026-03-01"),
        (
            "hospital",
            '<Permit read="tel"><Hours from="09:00" to="12:00"/><Hours from="14:00" to="17:00"/></Permit>',
            2,
            "never",
            "never hold together",
        ),
        ("hospital", '<Permit purpose="marketing" read="prescription"/>', 2, "never", "no purpose that it covers"),
        ("hospital", '<Ask write="name"/>', 2, "never", "the organization does not permit"),
        ("hospital", '<Permit group="marketer" read="prescription"/>', 2, "second-group", "the organization does not"),
        ("clinic", '<Permit group="carrier" read="position"/>', 2, "second-group", "level"),
        ("clinic", '<Permit user="desk-c" read="position"/>', 2, "never", "level"),
        ("clinic", DESK_BITS, 2, "never", "Bits for providers"),
        ("shop", '<Permit purpose="offers" read="religion"/>', 2, "never", "the regulation does not permit"),
        ("shop", '<Permit write="birth_year"/>', 2, "never", "derived"),
        ("hospital", f'{DOCTORS}\n<Deny group="staff" read="*"/>', 2, "shadowed", "the Deny on line 3"),
        ("shop", '<Permit read="address"/>\n<Deny read="city"/>', 2, "shadowed", "the Deny on line 3"),
        ("hospital", f'{DOCTORS}\n<Ask group="medical" read="tel"/>', 2, "shadowed", "the Ask on line 3"),
        ("hospital", f"{DOCTORS}\n{DOCTORS}", 3, "duplicate", "line 2"),
        ("hospital", '<Deny id="x" read="tel"/>\n<Deny id="x" read="job"/>', 3, "duplicate", "same id as line 2"),
        ("hospital", f'{DOCTORS}\n<Permit group="staff" read="tel job"/>', 2, "redundant", "the Permit on line 3"),
        ("hospital", '<Deny group="doctor" read="tel"/>\n<Permit user="kim" read="tel"/>', 2, "defeated", "stop kim"),
        ("clinic", '<Permit read="*"/>', 2, "open", "level 1 data (medical_record)"),
    ],
)
def test_a_slip_gets_one_warning_on_its_line(request, example, rules, line, kind, said):
    (warning,) = warnings(request.getfixturevalue(example), rules)
    assert (warning.file, warning.line, warning.kind) == ("s.xml", line, kind)
    assert said in warning.message
    assert warning.excerpt == rules.split("\n")[line - 2]


@pytest.mark.parametrize(
    "rules",
    [
        '<Deny purpose="marketing" read="prescription"/>',
        '<Permit read="tel"><Valid until="2026-03-02"/></Permit>',
        '<Permit read="tel"><Valid from="2090-01-01"/></Permit>',
        f'{DOCTORS}<Deny read="tel"><Hours from="00:00" to="23:59"/></Deny>',
        f'{DOCTORS}<Permit user="kim" read="tel"/>',
        '<Deny read="id"/><Permit user="kim" read="tel"/>',
        '<Permit group="staff" read="prescription"/>',
        '<Bits attribute="tel" value="rwr-r-"/>',
    ],
)
def test_a_sound_policy_gets_none(hospital, rules):
    assert warnings(hospital, rules) == []


def test_a_search_that_is_cut_short_says_so(hospital, monkeypatch):
    monkeypatch.setattr(diagram, "MAX_STEPS", 50)
    assert [warning.kind for warning in warnings(hospital, f"{DOCTORS}\n{DOCTORS}")] == ["unchecked", "duplicate"]


def without(policy, rule):
    return replace(policy, rules=tuple(other for other in policy.rules if other is not rule))


def flagged(side, policy, now):
    """Bits put two rules on a line, so their warnings do not say which is meant."""
    lines = Counter(rule.line for rule in policy.rules)
    kinds = {(warning.line, warning.kind) for warning in lint(side, policy, now=now)}
    return [(rule, kind) for rule in policy.rules for line, kind in kinds if line == rule.line and lines[line] == 1]


def test_a_rule_that_is_said_to_do_nothing_can_go_and_one_that_never_applies_never_does():
    seen = Counter()
    for seed in range(50):
        world = World(Random(seed))
        policies, subject = compiled(world)
        if not subject:
            continue
        now, side = world.change - timedelta(hours=4), Side.of(policies, subject.policy)
        requests = [request for _ in range(60) if (request := as_request(world.request())).context.time >= now]
        for policy in side.policies():
            for rule, kind in flagged(side, policy, now):
                seen[kind] += 1
                if kind not in ("never", "shadowed", "redundant", "duplicate"):
                    continue
                layers = [one and without(one, rule) for one in (side.organization, side.regulation)]
                fewer = Policies(policies.catalog, *layers, policies.identities, {}, {})
                theirs = fewer.compile(without(subject.policy, rule))
                for request in requests:
                    before, after = policies.decide(request, subject), fewer.decide(request, theirs)
                    assert (before.permitted, before.ask) == (after.permitted, after.ask), (world, rule, request)
                for request in requests[:15] if kind in ("never", "shadowed") else ():
                    explanation = policies.explain(request, subject)
                    deciding = [explanation.deciding(name) for name in explanation.verdicts]
                    assert (rule.file, rule.line) not in [
                        (one.file, one.line) for one in deciding if one.layer != "owner"
                    ]
    assert min(seen[kind] for kind in ("never", "shadowed", "redundant", "defeated")) >= 3, seen
