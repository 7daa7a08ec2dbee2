from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from pdp.xpacml import Policies
from pdp.xpacml.analysis import diagram
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.lint import lint, lint_subject
from pdp.xpacml.validation import Validator
from tests.pdp.xpacml.samples import document
from tests.pdp.xpacml.test_against_the_model import as_request, compiled
from tests.pdp.xpacml.worlds import World

NOW = datetime(2026, 3, 2, tzinfo=UTC)
DESK_BITS = '<Circle name="providers" members="desk-c"/><Bits attribute="position" value="rw--r-"/>'
DOCTORS = '<Permit group="doctor" read="tel"/>'
CONSENT = '<Consent id="c" user="kim" purpose="treatment" read="tel"/>'
NIGHT = '<Hours from="22:00" to="06:00"/>'
BY_DAY_ONLY = '<Permit only="true" read="tel"><Hours from="09:00" to="17:00"/></Permit>'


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
        ("hospital", '<Deny user="dr\u2013kim" read="tel"/>', 2, "name", "typographic dash or quote (U+2013)"),
        ("hospital", '<Circle name="c" members="o\u2019neil"/>\n<Deny circle="c" read="tel"/>', 3, "name", "U+2019"),
        ("clinic", '<Deny user="Doctor-A" read="*"/>', 2, "name", 'differs from "doctor-a" only in case or prefix'),
        ("clinic", '<Deny user="corp:b" read="*"/>', 2, "name", 'differs from "b"'),
        ("shop", '<Ask read="tel"/>\n<Permit read="tel" recipient="*"/>', 2, "sidestepped", "more recipients"),
        ("hospital", '<Ask read="tel" retention="P1Y"/>\n<Permit read="tel"/>', 2, "sidestepped", "longer retention"),
        ("hospital", '<Permit user="kim" read="tel"/>\n<Deny final="true" read="*"/>', 2, "shadowed", "Deny on line 3"),
        ("hospital", f'{CONSENT}\n<Deny read="tel"/>', 2, "shadowed", "the Deny on line 3"),
        ("hospital", f'<Permit read="tel">{NIGHT}</Permit>\n{BY_DAY_ONLY}', 2, "shadowed", '"only" of the Permit'),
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
        '<Ask read="tel" recipient="*"/><Permit read="tel job" recipient="*"/>',
        f'<Ask user="kim" purpose="treatment" read="tel"/>{CONSENT}{CONSENT.replace("tel", "job")}',
        f'<Permit read="tel"/>{BY_DAY_ONLY}',
        f'<Deny read="tel">{NIGHT}</Deny>{CONSENT}',
        f'<Deny final="true" read="tel">{NIGHT}</Deny><Permit user="kim" read="tel"/>',
    ],
)
def test_a_sound_policy_gets_none(hospital, rules):
    assert warnings(hospital, rules) == []


def test_an_unknown_user_draws_a_warning_once_the_directory_lists_anybody(hospital):
    directory = document('<User name="corp:kim" was="kim"/>', "Identities").encode()
    listing = Policies.from_documents({**hospital.documents, "identities.xml": directory})
    rules = '<Deny user="kim corp:kim lee" read="tel"/>'
    assert warnings(hospital, rules) == []
    assert [warning.message for warning in warnings(listing, rules)] == [
        'Deny is about "lee", which is an unknown user'
    ]


@pytest.mark.parametrize(
    ("name", "warns"),
    [
        *((name, True) for name in ("regulation.txt", "Regulations.TXT", "regulation", "regulation.xml.bak")),
        *((name, True) for name in ("regulation.xacml", "regulation (1).txt", "identities.txt", "organisation.rtf")),
        *((name, False) for name in ("catalog.xml.bak", "README.md", "notes.txt", "registration.txt", "ideas.txt")),
    ],
)
def test_a_file_that_looks_like_one_of_the_folders_own_draws_a_warning(hospital, tmp_path, name, warns):
    for file in "catalog.xml", "organization.xml":
        (tmp_path / file).write_bytes(hospital.documents[file])
    (tmp_path / name).write_text(document("", "Regulation"))
    found = [warning.file for report in Validator(None, NOW).check([tmp_path]) for warning in report.warnings]
    assert found == [str(tmp_path / name)] * warns


def test_a_slip_in_an_identitys_user_draws_a_warning(hospital, tmp_path):
    identities = '<User name="kim"/>\n<Identity name="desk" user="Kim" group="clerk"/>'
    for file, data in {**hospital.documents, "identities.xml": document(identities, "Identities").encode()}.items():
        if "/" not in file:
            (tmp_path / file).write_bytes(data)
    (warning,) = (warning for report in Validator(None, NOW).check([tmp_path]) for warning in report.warnings)
    assert (warning.line, warning.hint) == (3, 'did you mean "kim"?')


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
                if rule.only or kind not in ("never", "shadowed", "redundant", "duplicate"):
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
