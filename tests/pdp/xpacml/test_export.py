import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address, ip_network
from random import Random

import pytest
from hypothesis import given, settings
from lxml import etree

from pdp import PrivacyPdp, Request, XacmlPdp
from pdp.xacml import Attribute, Document
from pdp.xpacml import export
from pdp.xpacml.terms import parse_retention
from tests.pdp.xpacml.samples import document, problems, request
from tests.pdp.xpacml.test_against_the_model import as_request, compiled
from tests.pdp.xpacml.test_scenarios import CASES
from tests.pdp.xpacml.test_xacml_layers import WILLING, at, before, between, layered
from tests.pdp.xpacml.worlds import World, worlds
from tests.pdp.xpacml.xacml_samples import ATTRIBUTES, SAYSO, V2, V3, among, obligation, policy, rule

EXAMPLES = {"hospital": "hong", "clinic": "p", "shop": "claire"}


def engine(policies, subject, name="hong"):
    pdp = XacmlPdp.load([Document("export.xml", export.policy_set(policies, name, subject))])
    assert not pdp.warnings
    return pdp


def stated(asked, name, **changes):
    """The request as the manual says to build it, with no knowledge of the folder."""
    requester, context = asked.requester, asked.context
    address = context.ip and ip_address(context.ip)
    address = getattr(address, "ipv4_mapped", None) or address
    days = asked.retention and parse_retention(asked.retention).days
    bags = {
        "subject-id": [requester.id],
        "role": requester.groups,
        "identity": [requester.identity],
        "act-as": [requester.act_as],
        "owner": [requester.owner or None],
        "ip-address": [address and (str(address) if address.version == 4 else f"[{address.exploded}]")],
        "place": [context.place],
        "resource-id": [name],
        "person": [asked.subject],
        "fact": context.facts,
        "action-id": [asked.action],
        "purpose": [asked.purpose],
        "recipient": [] if asked.recipient == ("ours",) else asked.recipient,
        "retention": [asked.retention if days is None else None],
        "retention-days": [days],
        "may-override": [bool((asked.justification or "").strip()) and not asked.bulk],
        "current-dateTime": [context.time],
    } | {key.replace("_", "-"): values for key, values in changes.items()}
    return [
        Attribute(*ATTRIBUTES[key][:2], [one for one in values if one is not None], ATTRIBUTES[key][2])
        for key, values in bags.items()
    ]


def outcome(result):
    return (str(result.decision), *(one.id.removeprefix(SAYSO) for one in (*result.obligations, *result.advice)))


def expected(decision, name):
    if name in decision.permitted:
        return ("Permit", "obligation:override") if name in decision.overridden else ("Permit",)
    return "Deny", "advice:ask" if name in decision.ask else f"advice:denied:{decision.denied[name]}"


def agree(policies, subject, pdp, asked, by_hand=True):
    decision = policies.decide(asked, subject)
    for name, written in export.requests(policies, asked).items():
        assert outcome(*pdp.answer(written).results) == expected(decision, name), (asked, name)
        if by_hand:
            assert outcome(pdp.decide(stated(asked, name))) == expected(decision, name), (asked, name)


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_an_example_case_gets_the_same_answer(folder, case):
    privacy, asked = PrivacyPdp.load(folder), Request.from_json(case["request"])
    asked = replace(asked, context=replace(asked.context, time=asked.context.time or datetime(2026, 1, 1, tzinfo=UTC)))
    name = asked.subject if asked.subject in privacy.subjects else min(privacy.subjects)
    pdp = engine(privacy.policies, privacy.subjects[name], name)
    if asked.subject == name:
        agree(privacy.policies, privacy.subjects[name], pdp, asked)
    else:
        assert not privacy.decide(asked).permitted
        assert {outcome(pdp.decide(stated(asked, one))) for one in asked.attributes} == {("NotApplicable",)}


@settings(max_examples=70)
@given(worlds.filter(lambda world: world.subject))
def test_an_export_decides_as_the_privacy_engine_does(world):
    policies, subject = compiled(world)
    pdp = engine(policies, subject, "s")
    for asked in world.requests:
        agree(policies, subject, pdp, as_request(asked))
    for asked in (as_request(world.request()) for _ in range(30)):
        decision = policies.decide(asked, subject)
        for name in asked.attributes:
            assert outcome(pdp.decide(stated(asked, name))) == expected(decision, name), (asked, name)


@pytest.mark.parametrize(
    "who", ['user="a"', 'user="a-at-home"', 'user="desk-c"', 'circle="foes"', 'group="director"', 'group="registrar"']
)
def test_a_deny_follows_every_shift(clinic, who):
    rules = f'<Circle name="foes" members="doctor-a"/><Permit read="*"/><Deny {who} read="*"/>'
    subject = clinic.compile_subject(document(rules), "s.xml")
    pdp, context = engine(clinic, subject), {"time": "2026-03-02T10:00:00+08:00", "place": "hospital"}
    for name, identity in clinic.identities.items():
        for act_as in (None, *clinic.identities):
            requester = {"id": identity.user, "identity": name, "act_as": act_as}
            asked = request(requester=requester, attributes=["browsing"], purpose="service", context=context)
            agree(clinic, subject, pdp, asked)


def lone(hospital, condition, zone="UTC"):
    text = f'<SubjectPolicy xmlns="urn:sayso:xpacml:1" timezone="{zone}"><Permit read="*">{condition}</Permit>'
    subject = hospital.compile_subject(text + "</SubjectPolicy>", "s.xml")
    pdp = engine(hospital, subject)

    def permits(asked):
        decision = hospital.decide(asked, subject)
        assert outcome(pdp.decide(stated(asked, "tel"))) == expected(decision, "tel"), (condition, asked)
        return bool(decision.permitted)

    return permits


@settings(max_examples=25)
@given(worlds)
def test_a_lone_condition_is_followed_through_a_change_of_offset(hospital, world):
    while "Hours" not in (condition := world.condition()) and "Valid" not in condition:
        pass
    permits = lone(hospital, condition, world.zone)
    for step in range(-50, 52):
        for nudge in (-0.5, 0):
            permits(at(world.change + timedelta(minutes=30 * step, seconds=nudge)))


@pytest.mark.parametrize(("zone", "first", "years"), [("UTC", 1600, 900), ("Africa/Casablanca", 2000, 99)])
def test_weekdays_are_right_in_any_month_and_year(hospital, zone, first, years):
    permits, random = lone(hospital, '<Hours from="23:30" to="12:00" days="mon thu fri"/>', zone), Random(1)
    start = datetime(first, 1, 1, tzinfo=UTC)
    assert {permits(at(start + timedelta(days=random.uniform(0, 365 * years)))) for _ in range(1000)} == {True, False}


@pytest.mark.parametrize(("base", "bits"), [("203.9.113.77", 32), ("2001:db8:a5c3:7e19:4:f00d:96:e1b7", 128)])
def test_a_network_of_any_length_ends_where_it_should(hospital, base, bits):
    for length in range(0, bits + 1, 1 if bits == 32 else 3):
        network = ip_network((base, length), strict=False)
        permits = lone(hospital, f'<Network cidr="{network}"/>')
        first, last = int(network[0]), int(network[-1])
        for number in (first - 1, first, last, last + 1):
            if 0 <= number < 2**bits:
                assert permits(request_from(type(network[0])(number))) == (first <= number <= last)
        assert not permits(request_from("::2" if bits == 32 else "10.0.0.1"))


def request_from(address):
    return request(context={"time": "2026-03-02T10:00:00Z", "ip": str(address)})


@pytest.mark.parametrize(
    "changes",
    [
        {"resource_id": ["telephone"]},
        {"resource_id": ["tel", "name"]},
        {"action_id": []},
        {"action_id": ["read", "write"]},
        {"subject_id": []},
        {"purpose": ["fun"]},
        {"purpose": ["treatment", "billing"]},
        {"recipient": ["anyone"]},
        {"retention": ["P1Y"]},
        {"retention_days": [-1]},
        {"retention": ["no-retention"], "retention_days": [9]},
        {"act_as": ["boss"]},
        {"person": ["hong", "kim"]},
        {"ip_address": ["2001:db8::1"]},
        {"ip_address": ["192.168.000.100"]},
        {"ip_address": ["[0000:0000:0000:0000:0000:ffff:c0a8:0064]"]},
        {"current_dateTime": ["2100-03-02T10:00:00+09:00"]},
    ],
    ids=str,
)
def test_a_request_that_an_export_could_get_wrong_is_denied(policies, changes):
    privacy = PrivacyPdp.load(policies / "hospital")
    pdp = engine(privacy.policies, privacy.subjects["hong"])
    assert outcome(pdp.decide(stated(request(), "tel"))) == ("Permit",)
    assert outcome(pdp.decide(stated(request(), "tel", **changes))) == ("Deny", "advice:denied:request")


@pytest.mark.parametrize("name", ["organization.xml", "regulation.xml"])
@pytest.mark.parametrize("window", [between("09:00:00", "18:00:00"), between("00:00:00Z", "09:00:00Z")])
def test_a_xacml_layer_is_copied_in(hospital, name, window):
    policies = layered(hospital, policy(rule("Permit", window), rule("Deny", among("reveals", "job"))), name)
    subject = policies.compile_subject(WILLING, "s.xml")
    pdp = engine(policies, subject)
    for time in ("2026-03-02T10:00:00+09:00", "2026-03-02T20:00:00+09:00"):
        agree(policies, subject, pdp, replace(at(time), attributes=["tel", "job"]), by_hand=False)
    assert outcome(pdp.decide(stated(request(), "job"))) == ("Deny", "advice:denied:request")


def test_what_cannot_be_expressed_is_refused_by_name(hospital):
    def refusal(organization, regulation=None):
        policies = layered(layered(hospital, organization), regulation or policy(rule()), "regulation.xml")
        return str(*problems(export.policy_set, policies, "hong", policies.compile_subject(WILLING, "s.xml")))

    assert refusal(policy(rule(more=obligation("urn:fax")))).startswith("organization.xml:2: the obligation urn:fax")
    old = policy(rule()).replace(V3 + "core:schema:wd-17", V2 + "policy:schema:os")
    assert refusal(old).startswith("organization.xml:1: a policy in an earlier version")
    local, zoned = (policy(rule("Permit", before("time", limit))) for limit in ("18:00:00", "18:00:00Z"))
    assert refusal(zoned, local).startswith("regulation.xml:2: current-time without a UTC offset")


def test_names_stay_text(hospital):
    subject = hospital.compile_subject(document('<Permit id="&lt;a&gt;" user="&lt;&amp;홍&quot;" read="*"/>'), "<.xml")
    asked = request(requester={"id": '<&홍"', "groups": ["doctor"]}, subject="<길 동&>")
    assert hospital.decide(asked, subject).permitted
    agree(hospital, subject, engine(hospital, subject, asked.subject), asked)


def test_exports_and_requests_keep_to_the_oasis_schema_and_functions(shared, policies):
    folder = shared / "xacml/xsd"
    schema = etree.parse(folder / "xacml-core-v3-schema-wd-17.xsd")
    schema.find("{*}import").set("schemaLocation", "xml.xsd")
    oasis = etree.XMLSchema(schema)
    documents = []
    for example, name in EXAMPLES.items():
        privacy = PrivacyPdp.load(policies / example)
        documents.append(export.policy_set(privacy.policies, name, privacy.subjects[name]))
    for world in filter(lambda world: world.subject, (World(Random(seed)) for seed in range(10))):
        world.documents["regulation.xml"] = policy(rule())
        folder, subject = compiled(world)
        documents += [export.policy_set(folder, "s", subject)]
        documents += export.requests(folder, as_request(world.requests[0])).values()
    for written in documents:
        oasis.assertValid(etree.fromstring(written))
    # The conformance suite exercises all but two conversions, which are in A.3.9 of the standard.
    named = re.compile(rb'(?:Function|Match|CombiningAlg)Id="([^"]+)"')
    suite = (path.read_bytes() for path in (shared / "xacml/v3").rglob("*Policy.xml"))
    used, exercised = (
        {name.decode() for text in texts for name in named.findall(text)} for texts in (documents, suite)
    )
    unexercised = {"string-concatenate", "string-from-integer", "dayTimeDuration-from-string"}
    assert {name.rpartition(":")[2] for name in used - exercised} <= unexercised


# What Balana's StandardFunctionFactory registers of the families that an export could want. It has no substring, and
# its string-from-dateTime and dateTime-from-string go by the wrong names.
_BALANA = re.compile(
    r"1.0:function:(and|or|not|integer-(add|multiply)|string-regexp-match|dateTime-subtract-dayTimeDuration"
    r"|(string|boolean|integer|dateTime)-(equal|bag|bag-size|is-in|one-and-only|intersection|subset"
    r"|at-least-one-member-of|(greater|less)-than(-or-equal)?))"
    r"|2.0:function:string-concatenate|3.0:function:(any-of|string-from-integer|dayTimeDuration-from-string)"
)


@pytest.mark.parametrize(("folder", "name"), EXAMPLES.items())
def test_an_export_has_only_what_balana_loads(policies, folder, name):
    privacy = PrivacyPdp.load(policies / folder)
    text = export.policy_set(privacy.policies, name, privacy.subjects[name])
    root = etree.fromstring(text)
    for function in set(root.xpath("//@FunctionId | //@MatchId")):
        assert _BALANA.fullmatch(function.removeprefix("urn:oasis:names:tc:xacml:")), function
    for uri in root.xpath("//@RuleId | //@PolicyId | //@PolicySetId | //@AdviceId | //@ObligationId"):
        assert re.fullmatch(r"([A-Za-z][\w.+-]*:[\w.~%',:/-]+|[\w.~%',-]+)(#\d+)?", uri, re.ASCII), uri
    assert XacmlPdp.load([Document("export.xml", text)]).doubts() == []


@pytest.mark.parametrize("zone", ["UTC", "America/Los_Angeles", "Asia/Kathmandu"])
def test_hours_do_not_depend_on_the_zone_of_the_engine(hospital, zone):
    rules = '<Permit read="*"><Hours from="09:00" to="18:00" days="mon tue wed thu fri"/></Permit>'
    subject = hospital.compile_subject(document(rules), "s.xml")
    text = export.policy_set(hospital, "hong", subject)
    pdp = XacmlPdp.load([Document("export.xml", text)], dialect="wso2", timezone=zone)
    for hour in range(0, 7 * 24, 2):
        now = datetime(2026, 3, 2, 0, 40, tzinfo=UTC) + timedelta(hours=hour)
        asked = request(context={"time": now.isoformat()})
        result = pdp.decide(stated(asked, "tel", current_dateTime=[]), now=now)
        assert outcome(result) == expected(hospital.decide(asked, subject), "tel"), now
