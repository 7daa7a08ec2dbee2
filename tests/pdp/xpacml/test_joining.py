"""Two policies of one person become one, and a no from either holds."""

import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from pdp.xpacml import Policies, Request
from pdp.xpacml.joining import join
from pdp.xpacml.model import Effect
from tests.pdp.xpacml.worlds import ATTRIBUTES, PERSONAL, World

NAMESPACE = 'xmlns="urn:sayso:xpacml:1"'
OPEN = f'<OrganizationPolicy {NAMESPACE}><Permit modify="*" recipient="*"/></OrganizationPolicy>'
CATALOG = f"""<Catalog {NAMESPACE} timezone="Asia/Seoul"><Attribute name="a"/><Attribute name="b"/>
  <Group name="doctor"/><Purpose name="care" needs="*"/></Catalog>"""
CLINIC = Policies.from_documents({"catalog.xml": CATALOG.encode(), "organization.xml": OPEN.encode()})
NOON = datetime.fromisoformat("2026-03-02T12:00:00+09:00")
DAYTIME = '<Hours from="09:00" to="18:00"/>'


def policy_of(rules, zone=""):
    return f"<SubjectPolicy {NAMESPACE} {zone}>{rules}</SubjectPolicy>"


def without_consents(policies, text):
    policy = policies.compile_subject(text, "policy").policy
    return policies.compile(replace(policy, rules=tuple(r for r in policy.rules if r.effect is not Effect.CONSENT)))


def refused_outright(policies, request, policy):
    """What no yes could open."""
    yes = policy_of('<Consent id="y" purpose="p q r" modify="*" recipient="*" notice="3"/>')
    rules = (*policy.policy.rules, *policies.compile_subject(yes, "yes").policy.rules)
    return set(policies.decide(request, policies.compile(replace(policy.policy, rules=rules))).denied)


@pytest.mark.parametrize("seed", range(4))
def test_whatever_either_refused_or_asked_about_stays_so(seed):
    chance, refusals, questions = random.Random(seed), 0, 0
    for _ in range(120):
        world = World(chance, renaming=chance.random() < 0.3)
        documents = {**world.documents, "organization.xml": OPEN}
        documents.pop("regulation.xml", None)
        if chance.random() < 0.4 and not world.twice_named:
            del documents["identities.xml"]
        policies = Policies.from_documents({name: text.encode() for name, text in documents.items()}, namesakes=True)
        texts = [world.respelt(world.policy("SubjectPolicy", PERSONAL, 6)) for _ in range(2)]
        if chance.random() < 0.3:
            texts[1] = texts[1].replace('user="u', 'user="corp:u')
        text = join(policies, *texts, now=int((world.change - timedelta(days=4)).timestamp()))
        joined, unconsented = policies.compile_subject(text, "joined"), without_consents(policies, text)
        sides = [without_consents(policies, one) for one in texts]
        for _ in range(25):
            asked = world.request() | {"attributes": ATTRIBUTES}
            asked["context"]["time"] = asked["context"]["time"].isoformat()
            del asked["bulk"]
            if "id" in asked["requester"] and chance.random() < 0.2:
                asked["requester"] = {"id": "corp:u", "groups": asked["requester"]["groups"]}
            request = Request.from_json(asked)
            for side in sides:
                refused, ask = refused_outright(policies, request, side), set(policies.decide(request, side).ask)
                assert refused <= refused_outright(policies, request, joined), (asked, world, *texts, text)
                assert ask.isdisjoint(policies.decide(request, unconsented).permitted), (asked, world, *texts, text)
                refusals, questions = refusals + len(refused), questions + len(ask)
    assert refusals > 1000
    assert questions > 100


def joined(first, second, zone=""):
    return join(CLINIC, policy_of(first), policy_of(second, zone), now=int(NOON.timestamp()))


def answer(text, user, *groups, hour=12):
    asked = {"requester": {"id": user, "groups": list(groups)}, "subject": "s", "attributes": ["a", "b"]}
    time = NOON.replace(hour=hour).astimezone(UTC).isoformat()
    request = Request.from_json(asked | {"purpose": "care", "context": {"time": time}})
    decision = CLINIC.decide(request, CLINIC.compile_subject(text, "joined"))
    return " ".join([*decision.permitted, *(f"{name}?" for name in decision.ask)])


def test_a_permit_for_a_user_does_not_silence_the_others_no():
    text = joined('<Permit user="kim" read="*"/>', '<Deny group="doctor" read="a"/>')
    assert [answer(text, "kim", "doctor"), answer(text, "kim")] == ["b", "a b"]
    assert answer(joined('<Permit user="kim" read="*"/>', '<Ask read="a"/>'), "kim") == "b a?"


def test_a_policy_keeps_its_own_exceptions():
    text = joined('<Deny read="*"/><Permit user="kim" read="a"/>', '<Permit user="kim lee" read="a b"/>')
    assert [answer(text, "kim"), answer(text, "lee")] == ["a", ""]


def test_two_onlys_leave_the_hours_that_both_allow():
    text = joined(
        f'<Permit only="true" group="doctor" read="a">{DAYTIME}</Permit>',
        '<Permit only="true" group="doctor" read="a"><Hours from="11:00" to="20:00"/></Permit>',
    )
    assert [answer(text, "kim", "doctor", hour=hour) for hour in (10, 12, 19)] == ["", "a", ""]


def test_circles_of_one_name_stay_apart_and_a_bit_that_is_off_stays_off():
    text = joined(
        '<Circle name="friends" members="bob"/>'
        '<Bits attribute="a" value="rwr---"/><Bits attribute="b" value="r-----"/>',
        '<Circle name="friends" members="eve"/><Bits attribute="b" value="rwr---"/>',
    )
    assert [answer(text, "bob"), answer(text, "eve")] == ["a", ""]
    assert 'attribute="b" value="r-----"' in text


def test_times_keep_their_meaning_in_another_zone():
    night = '<Deny read="a"><Hours from="03:00" to="05:00"/></Deny>'
    text = joined(f'<Permit read="*">{DAYTIME}</Permit>', night, 'timezone="UTC"')
    assert [answer(text, "kim", hour=hour) for hour in (11, 12, 13, 14)] == ["a b", "b", "b", "a b"]


def test_ids_stars_and_comments_stay():
    text = joined("<!-- mine -->", '<Consent id="y" purpose="care" read="a"/><Deny id="n" final="true" read="*"/>')
    assert all(part in text for part in ("<!-- mine -->", '<Consent id="y"', '<Deny id="n" read="*" final="true"/>'))
