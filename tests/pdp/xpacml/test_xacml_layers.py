import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import pytest
from hypothesis import given, settings

from pdp.xpacml import NO_RULES, Policies, bits
from pdp.xpacml.model import Effect
from pdp.xpacml.xacml import mapping
from tests.pdp.xpacml.samples import document, problems, request
from tests.pdp.xpacml.test_against_the_model import as_request, compiled
from tests.pdp.xpacml.worlds import worlds
from tests.pdp.xpacml.xacml_samples import (
    SAYSO,
    V1,
    V2,
    V3,
    XS,
    among,
    apply,
    bag,
    obligation,
    one,
    policy,
    rule,
    value,
)

OVERRIDE = obligation(SAYSO + "obligation:override")
WILLING = document('<Permit modify="*" recipient="*"/>')
FAILS = apply("string-equal", one("place"), one("subject-id"))


def layered(folder, text, name="organization.xml"):
    return Policies.from_documents({**folder.documents, name: text.encode()})


def decide(policies, asked):
    return policies.decide(asked, policies.compile_subject(WILLING, "s.xml"))


def at(time):
    return request(context={"time": time if isinstance(time, str) else time.isoformat()})


@pytest.mark.parametrize("layer", ["organization", "regulation"])
@pytest.mark.parametrize(
    ("rules", "reason", "line"),
    [
        ([rule()], None, 2),
        ([rule(more=obligation("urn:example:wave", "Advice"))], None, 2),
        ([rule(), rule("Deny", among("role", "staff"))], "Deny applies", 3),
        ([rule("Permit", among("role", "nurse"))], "no rule applies", None),
        ([rule(), rule("Deny", FAILS)], "Indeterminate", 3),
        ([rule(more=obligation("urn:example:fax"))], "urn:example:fax cannot be carried out", 2),
        ([rule(more=OVERRIDE)], "verride", 2),
    ],
)
def test_only_a_permit_that_can_be_carried_out_is_yes(hospital, layer, rules, reason, line):
    policies = layered(hospital, policy(*rules), layer + ".xml")
    explanation = policies.explain(request(), policies.compile_subject(WILLING, "s.xml"))
    verdict = next(verdict for verdict in explanation.verdicts["tel"] if verdict.layer == layer)
    assert explanation.decision.denied == ({"tel": layer} if reason else {})
    assert verdict.outcome == ("deny" if reason else "permit")
    assert (reason or "Permit") in verdict.reason
    assert (verdict.rule, verdict.file, verdict.line) == (("r", layer + ".xml", line) if line else (None, None, None))


def test_the_override_obligation_needs_the_organization_a_justification_and_one_person(hospital):
    policies, urgent = layered(hospital, policy(rule(more=OVERRIDE))), request(justification="unconscious")
    assert policies.decide(urgent, NO_RULES).overridden == ["tel"]
    assert policies.explain(urgent, NO_RULES).deciding("tel").reason == "Override applies"
    assert policies.decide(urgent, None).denied == {"tel": "subject"}
    assert policies.decide(replace(urgent, bulk=True), NO_RULES).denied == {"tel": "organization"}
    law = layered(hospital, policy(rule(more=OVERRIDE)), "regulation.xml")
    assert law.decide(urgent, NO_RULES).denied == {"tel": "regulation"}


def test_a_layer_may_be_xacml_2_in_any_encoding(hospital):
    text = f"""<!-- ours --><Policy xmlns="{V2}policy:schema:os" PolicyId="p"
      RuleCombiningAlgId="{V1}rule-combining-algorithm:first-applicable"><Target/><Rule RuleId="r" Effect="Permit">
      <Target><Subjects><Subject><SubjectMatch MatchId="{V1}function:string-equal">{value("medical")}
      <SubjectAttributeDesignator AttributeId="{V2}subject:role" DataType="{XS}string"/></SubjectMatch></Subject>
      </Subjects><Resources><Resource><ResourceMatch MatchId="{V1}function:string-equal">{value("tel")}
      <ResourceAttributeDesignator AttributeId="{V1}resource:resource-id" DataType="{XS}string"/></ResourceMatch>
      </Resource></Resources></Target></Rule></Policy>"""
    policies = Policies.from_documents({**hospital.documents, "organization.xml": text.encode("utf-16")})
    decision = decide(policies, request(attributes=["tel", "job"]))
    assert (decision.permitted, decision.denied, decision.valid_until) == (["tel"], {"job": "organization"}, None)


@pytest.mark.parametrize(
    ("condition", "words"),
    [
        (among("role", "docter"), 'unknown group "docter"; did you mean "doctor"?'),
        (apply("string-equal", one("resource-id"), value(" tel")), 'did you mean "tel"?'),
        (apply("string-is-in", value("Read"), bag("action-id")), 'did you mean "read"?'),
        (among("subject-id", "Jo\u200bse"), "invisible character"),
        (among("role", "nurse").replace(":role", ":roles"), f"did you mean {V2}subject:role?"),
        (among("role", "nurse").replace("access-subject", "codebase"), "not in this category"),
        (among("role", "nurse").replace("MustBe", 'Issuer="hr" MustBe'), "has no issuer"),
        (among("role", "nurse").replace("string", "anyURI"), "not of this data type"),
        (
            among("role", "nurse").replace("Designator", "Selector").replace(f'AttributeId="{V2}subject:', 'Path="'),
            "XPath",
        ),
        (apply("dateTime-equal", one("current-dateTime"), value("2026-01-01T00:00:00", "dateTime")), "UTC offset"),
        (apply("string-equals", value("a"), value("b")), "string-equal"),
    ],
)
def test_a_slip_that_would_make_a_deny_miss_is_refused(hospital, condition, words):
    problem = problems(layered, hospital, policy(rule(), rule("Deny", condition)))[0]
    assert (problem.file, problem.line) == ("organization.xml", 3)
    assert words in str(problem)


def test_a_reference_is_refused(hospital):
    text = f"""<PolicySet xmlns="{V3}core:schema:wd-17" PolicySetId="s" Version="1"
      PolicyCombiningAlgId="{V3}policy-combining-algorithm:permit-unless-deny"><Target/>
      <PolicyIdReference>elsewhere</PolicyIdReference></PolicySet>"""
    assert "organization.xml:3: the reference" in str(*problems(layered, hospital, text))


def between(opens, closes):
    return apply("time-in-range", one("current-time"), value(opens, "time"), value(closes, "time"), version=V2)


def before(kind, limit):
    return apply(kind + "-less-than", one("current-" + kind), value(limit, kind))


def an_hour_before(limit):
    later = (one("current-dateTime"), value("PT1H", "dayTimeDuration"))
    return apply("dateTime-less-than", apply("dateTime-add-dayTimeDuration", *later), value(limit, "dateTime"))


@pytest.mark.parametrize(
    ("condition", "now", "until"),
    [
        (between("09:00:00", "18:00:00"), "03-02T17:59:50", "03-02T18:00:01"),
        (between("00:00:00Z", "09:00:00Z"), "03-02T10:00:00", "03-02T18:00:00"),
        (between("22:00:00", "06:00:00"), "03-02T23:59:59", "03-03T06:00:00"),
        (before("time", "18:00:00"), "03-02T10:00:00", "03-02T18:00:00"),
        (before("date", "2026-03-03"), "03-02T10:00:00", "03-03T00:00:00"),
        (before("dateTime", "2026-06-01T00:00:00Z"), "03-02T10:00:00", "06-01T09:00:00"),
        (among("weekday", "mon"), "03-02T10:00:00", "03-03T00:00:00"),
        (an_hour_before("2026-03-02T12:00:00+09:00"), "03-02T10:00:00", "03-02T10:00:30"),
        (an_hour_before("2026-03-02T12:00:00+09:00"), "03-02T10:59:53", "03-02T11:00:00"),
    ],
)
def test_a_permit_lasts_until_the_policys_next_constant(hospital, condition, now, until):
    decision = decide(layered(hospital, policy(rule("Permit", condition))), at(f"2026-{now}+09:00"))
    assert decision.valid_until == datetime.fromisoformat(f"2026-{until}+09:00")


@settings(max_examples=60)
@given(worlds)
def test_valid_until_is_never_late(world):
    def condition():
        offset = world.one(["Z", "+05:30", "-11:00"]) if zoned else ""
        time, other = (world.one(["00:00", "01:30", "02:00", "02:30", "23:30"]) + ":00" + offset for _ in range(2))
        kind, constant = world.one(
            [
                ("time", time),
                ("date", f"{world.change.date()}{offset}"),
                ("dateTime", (world.change + timedelta(minutes=30 * world.random.randint(-9, 9))).isoformat()),
            ]
        )
        order = world.one(["less-than", "less-than-or-equal", "greater-than", "greater-than-or-equal", "equal"])
        compared = apply(f"{kind}-{order}", one("current-" + kind), value(constant, kind))
        return world.one([compared, compared, between(time, other), among("weekday", "sat", "mon")])

    zoned = world.chance(0.5)
    catalog = world.root("Catalog", '<Attribute name="tel"/><Purpose name="treatment" needs="*"/>', world.zone)
    rules = world.one([[rule("Permit", condition())], [rule(), rule("Deny", condition())]])
    policies = Policies.from_documents({"catalog.xml": catalog.encode(), "organization.xml": policy(*rules).encode()})
    subject, promised = policies.compile_subject(WILLING, "s.xml"), world.change - timedelta(days=9)
    for moment in (world.change + timedelta(minutes=30 * n, seconds=s) for n in range(-30, 52) for s in (-1, 0, 1)):
        decision = policies.decide(at(moment), subject)
        assert decision.permitted or moment >= promised, (rules, moment)
        if decision.permitted:
            promised = max(promised, decision.valid_until or world.change + timedelta(days=9))
            assert promised > moment


@settings(max_examples=120)
@given(worlds)
def test_xacml_can_reach_as_far_as_a_native_rule(world):
    def translated(native):
        denies = native.effect is Effect.DENY
        tests = [
            among(of_deny if denies else of_permit, *names)
            for names, of_deny, of_permit in [
                (native.users, "every-name", "acting-name"),
                (native.groups, "every-role", "role"),
                (native.purposes, "purpose-related", "purpose-within"),
            ]
            if names
        ]
        reading = apply("and", among("action-id", "read"), among("reveals" if denies else "resource-id", *native.read))
        writing = apply("and", among("action-id", "write"), among("reveals", *native.write))
        return rule(native.effect, apply("or", reading, writing), *tests)

    def plain(written):
        rules = [rule for rule in written.rules if rule.effect is not Effect.OVERRIDE]
        every = frozenset({"ours", "delivery"})
        return replace(written, rules=[replace(r, conditions=(), retention=None, recipients=every) for r in rules])

    world.documents.pop("regulation.xml", None)
    policies, subject = compiled(world)
    native = policies.with_rules(plain)
    foreign = layered(policies, policy(*map(translated, native.organization.rules)))
    for asked in map(as_request, world.requests):
        assert foreign.decide(asked, subject) == native.decide(asked, subject), asked


def test_what_if_leaves_a_xacml_layer_and_bits_count_it_as_permitting(clinic):
    policies = layered(clinic, policy(rule("Permit", between("09:00:00", "18:00:00"))))
    assert policies.with_rules(lambda written: replace(written, rules=())).organization is policies.organization
    assert bits.suggested(policies) == bits.suggested(clinic)


def test_the_manual_names_every_attribute_and_its_example_works(policies, hospital):
    manual = (policies.parent / "docs/reference/xacml-and-privacy.md").read_text()
    for supplied in mapping.SUPPLIED:
        assert f"`{supplied.id.replace(SAYSO, 'sayso:').replace('urn:oasis:names:tc:xacml:', '')}`" in manual
    lawful = layered(hospital, manual.split("```xml\n")[1].split("```")[0], "regulation.xml")
    marketer = {"id": "mina", "groups": ["marketer"]}
    assert decide(lawful, request(requester=marketer, purpose="marketing")).denied == {"tel": "regulation"}
    assert decide(lawful, request()).permitted == ["tel"]


def test_a_native_folder_does_not_load_the_xacml_engine(policies):
    code = "import sys, pdp; pdp.PrivacyPdp.load(sys.argv[1]); print('pdp.xacml' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code, policies / "shop"], text=True) == "False\n"
