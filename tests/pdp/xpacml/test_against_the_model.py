from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from random import Random

from hypothesis import given, settings

from pdp.xpacml import NO_RULES, Policies, Request
from tests.pdp.xpacml.literal import Folder
from tests.pdp.xpacml.worlds import World, worlds

# Every boundary and every change of offset in a world falls on a half hour.
STEP = timedelta(minutes=30)
HORIZON = timedelta(days=9)


def compiled(world):
    policies = Policies.from_documents({name: text.encode() for name, text in world.documents.items()})
    return policies, world.subject and policies.compile_subject(world.subject, "s.xml")


def as_request(asked):
    body = {**asked, "context": {**asked["context"], "time": asked["context"]["time"].isoformat()}}
    bulk = body.pop("bulk")
    return replace(Request.from_json(body), bulk=bulk)


def moments_of_change(model, start, end):
    moment = start - (start - datetime(2000, 1, 1, tzinfo=UTC)) % STEP
    before = model.clock_readings(start)
    while (moment := moment + STEP) < end:
        readings = model.clock_readings(moment)
        if readings != before:
            yield moment
        before = readings


@settings(max_examples=600)
@given(worlds)
def test_the_engine_decides_as_the_model_does(world):
    policies, subject = compiled(world)
    model = Folder(world.documents, world.subject)
    for asked in world.requests:
        decision = policies.decide(as_request(asked), subject)
        expected = model.decide(asked)
        assert {part: getattr(decision, part) for part in expected} == expected, asked


@settings(max_examples=150)
@given(worlds)
def test_valid_until_is_never_late_and_never_earlier_than_the_next_boundary(world):
    policies, subject = compiled(world)
    model = Folder(world.documents, world.subject)
    start = min(asked["context"]["time"] for asked in world.requests)
    end = world.change + HORIZON
    changes = list(moments_of_change(model, start, end))
    for asked in world.requests:
        decision = policies.decide(as_request(asked), subject)
        coming = [moment for moment in changes if moment > asked["context"]["time"]]
        until = decision.valid_until or end
        assert until >= min(coming, default=end), asked
        for moment in [moment for moment in coming if moment < until and decision.permitted]:
            later = model.decide({**asked, "context": {**asked["context"], "time": moment}})
            assert set(decision.permitted) <= set(later["permitted"]), (asked, moment)


@settings(max_examples=150)
@given(worlds)
def test_an_explanation_agrees_with_its_decision(world):
    policies, subject = compiled(world)
    for asked in world.requests:
        explanation = policies.explain(as_request(asked), subject)
        decision = explanation.decision
        for name in asked["attributes"]:
            verdict = explanation.deciding(name)
            assert verdict.outcome == (
                "deny" if name in decision.denied else "ask" if name in decision.ask else "permit"
            )
            assert decision.denied.get(name, verdict.layer) == verdict.layer


@settings(max_examples=100)
@given(worlds)
def test_a_person_who_does_not_exist_looks_like_one_who_said_no(world):
    policies, _ = compiled(world)
    never = '<Deny modify="*"/><Permit modify="*"><Hours from="09:00" to="18:00"/></Permit>'
    refusing = policies.compile_subject(f'<SubjectPolicy xmlns="urn:sayso:xpacml:1">{never}</SubjectPolicy>', "s.xml")
    for asked in world.requests:
        request = replace(as_request(asked), justification=None)
        basis = policies.catalog.purposes[policies.catalog.current("purpose", request.purpose)].basis
        if not request.requester.owner:
            absent = policies.decide(request, None)
            assert not absent.permitted
            assert basis == "legal-obligation" or absent == policies.decide(request, refusing)
            assert basis != "consent" or absent == policies.decide(request, NO_RULES)


def test_the_random_worlds_reach_every_outcome():
    seen = Counter()
    for seed in range(150):
        world = World(Random(seed))
        model = Folder(world.documents, world.subject)
        seen.update(model.outcome(asked, name) for asked in world.requests for name in asked["attributes"])
    layers = {"owner", "identity", "purpose", "level", "regulation", "organization", "subject"}
    assert {outcome for outcome, count in seen.items() if count >= 20} == layers | {"permit", "ask", "override"}


@settings(max_examples=150)
@given(worlds)
def test_a_lone_condition_is_followed_through_a_change_of_offset(world):
    # With one rule, no other boundary can cover up for a late one.
    catalog = '<Attribute name="a"/><Purpose name="p" needs="a"/><Place name="x"/><Place name="y"/><Fact name="f"/>'
    world.documents = {
        "catalog.xml": world.root("Catalog", catalog, world.zone),
        "organization.xml": world.root("OrganizationPolicy", '<Permit read="a"/>'),
        "identities.xml": world.root("Identities", ""),
    }
    shape = world.one(['<Permit read="a">{}</Permit>', '<Permit read="a"/><Deny read="a">{}</Deny>'])
    world.subject = world.root("SubjectPolicy", shape.format(world.condition()))
    policies, subject = compiled(world)
    model = Folder(world.documents, world.subject)
    promised = world.change - HORIZON
    for moment in (world.change + n * STEP for n in range(-12, 52)):
        asked = {"requester": {"id": "u", "groups": []}, "subject": "s", "attributes": ["a"], "purpose": "p"}
        asked |= {"action": "read", "context": {"time": moment}, "bulk": False}
        decision = policies.decide(as_request(asked), subject)
        assert decision.permitted == model.decide(asked)["permitted"], moment
        assert decision.permitted or moment >= promised, moment
        if decision.permitted:
            promised = max(promised, decision.valid_until or world.change + HORIZON)
