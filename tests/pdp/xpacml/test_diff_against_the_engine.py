"""Every change that is reported is real, and every request that is decided differently is reported."""

import re
from collections import Counter
from datetime import timedelta
from random import Random

import pytest

from pdp import PrivacyPdp, Request, RequestError
from pdp.xpacml import NO_RULES, Policies
from pdp.xpacml.conditions import Condition
from pdp.xpacml.diff import diff_folders, diff_policies, diff_subject
from pdp.xpacml.index import Index
from pdp.xpacml.query import prepare
from pdp.xpacml.wording import sentence
from tests.pdp.xpacml.samples import document
from tests.pdp.xpacml.test_against_the_model import as_request
from tests.pdp.xpacml.worlds import PERSONAL, World

WORLDS = 90
OPEN = document('<Permit modify="*" recipient="*"/>')
SHUT = document('<Deny modify="*"/>')


def loaded(documents, subject):
    policies = Policies.from_documents({name: text.encode() for name, text in documents.items()})
    return PrivacyPdp(policies, {"s": policies.compile_subject(subject, "s.xml")} if subject else {})


def outcome(pdp, request, name):
    try:
        decision = pdp.decide(request)
    except RequestError:
        return "deny"
    return "permit" if name in decision.permitted else "ask" if name in decision.ask else "deny"


def standing(policies, request, name):
    willing, silent = PrivacyPdp(policies, {request.subject: policies.compile_subject(OPEN, "s.xml")}), NO_RULES
    if outcome(PrivacyPdp(policies, {request.subject: silent}), request, name) == "permit":
        refusing = PrivacyPdp(policies, {request.subject: policies.compile_subject(SHUT, "s.xml")})
        return "permit" if outcome(refusing, request, name) == "permit" else "objection"
    return "consent" if outcome(willing, request, name) == "permit" else "deny"


def edited(world, text, kind, effects):
    """With one rule more, or fewer, or both."""
    rules = re.findall(
        r"<(?:Permit|Deny|Ask|Override|Consent) .*?</(?:Permit|Deny|Ask|Override|Consent)>\n", text, re.DOTALL
    )
    if world.chance(0.6):
        text = text.replace(world.one(rules), "", 1)
    if world.chance(0.7):
        text = text.replace(f"</{kind}>", world.rule(world.one(effects), kind == "SubjectPolicy") + f"</{kind}>")
    return text


def versions(seed):
    world = World(Random(seed))
    documents, subject = dict(world.documents), world.subject
    match seed % 6:
        case 0:
            documents["catalog.xml"] = world.catalog()
        case 1:
            documents["identities.xml"] = world.identities()
        case 2:
            old = documents["organization.xml"]
            documents["organization.xml"] = edited(world, old, "OrganizationPolicy", ["Permit", "Deny", "Override"])
        case 3:
            subject = world.policy("SubjectPolicy", PERSONAL, 4)
        case _:
            subject = subject and edited(world, subject, "SubjectPolicy", PERSONAL)
    if seed % 6 == 0:  # friends' bits may not suit the new levels
        world.subject = subject = subject and re.sub(r"<Bits .*?</Bits>", "", subject)
    return world, documents, subject


def pair(seed):
    world, documents, subject = versions(seed)
    return world, loaded(world.documents, world.subject), loaded(documents, subject)


def speaks_of(change, request, name, pdps):
    who, requester = change.who, request.requester
    if name not in change.attributes or change.action != request.action or who.owner != requester.owner:
        return False
    if who.owner:
        return True
    if who.identity:
        theirs = (requester.identity, None if requester.act_as == requester.identity else requester.act_as)
        fits = theirs == (who.identity, who.act_as) or (not who.act_as and requester.act_as == who.identity)
    else:
        fits = (not who.users or requester.id in who.users) and set(who.groups) <= groups_of(requester, pdps)
    situation = prepare(request, Index(pdps[1].policies.catalog)).situation
    conditions = [limit for limit in change.limits if isinstance(limit.what, Condition)]
    return (
        fits
        and (not change.purposes or request.purpose in change.purposes)
        and all(limit.what.holds(situation, limit.doubt) == limit.holds for limit in conditions)
    )


def groups_of(requester, pdps):
    found = set()
    for policies in (pdp.policies for pdp in pdps):
        identity, index = policies.identities.get(requester.act_as or requester.identity), Index(policies.catalog)
        for stated in identity.groups if identity else requester.groups:
            found |= {name for name, bit in index.group.items() if bit & index.membership.get(stated, 0)}
    return found


@pytest.fixture(scope="module")
def compared():
    def compare(seed):
        world, old, new = pair(seed)
        return world, old, new, diff_folders(old, new, now=world.change + timedelta(hours=seed % 3), past=True)

    return [compare(seed) for seed in range(WORLDS)]


def test_the_worlds_reach_every_verdict_within_the_bounds(compared):
    verdicts = Counter(diff.verdict for *_, diff in compared)
    assert set(verdicts) == {"equivalent", "more permissive", "less permissive", "both"}


def test_each_example_gets_the_two_outcomes_that_are_claimed(compared):
    for world, old, new, diff in compared:
        for change in diff.changes:
            request = Request.from_json(change.request)
            assert sentence(change, new.policies.catalog)
            for name in change.attributes:
                if change.subject:
                    outcomes = outcome(old, request, name), outcome(new, request, name)
                else:
                    outcomes = standing(old.policies, request, name), standing(new.policies, request, name)
                assert outcomes == (change.before, change.after), (world, change)


def test_each_request_that_is_decided_differently_is_spoken_of(compared):
    differing = 0
    for world, old, new, diff in compared:
        for request in (as_request(world.request()) for _ in range(150)):
            for name in request.attributes:
                before, after = outcome(old, request, name), outcome(new, request, name)
                if before != after and not request.bulk:
                    differing += 1
                    gain = ["deny", "ask", "permit"].index(before) < ["deny", "ask", "permit"].index(after)
                    told = [change for change in diff.changes if change.gain == gain]
                    assert any(speaks_of(change, request, name, (old, new)) for change in told), (world, request, name)
    assert differing > 5 * WORLDS


def test_a_rename_with_was_is_no_change_and_hides_none():
    for seed in range(18):
        world, documents, subject = versions(seed)
        old, new = loaded(world.documents, world.subject), loaded(documents, subject)
        world.documents = documents
        world.rename(earlier_only=True)
        renamed = loaded(world.documents, subject)
        assert diff_folders(new, renamed, now=world.change, past=True).verdict == "equivalent", world
        assert diff_policies(new.policies, renamed.policies, now=world.change).verdict == "equivalent"
        plain, diff = (diff_folders(old, one, now=world.change, past=True) for one in (new, renamed))
        assert diff.verdict == plain.verdict, world
        for change in filter(lambda change: change.subject, diff.changes):
            request, name = Request.from_json(change.request), change.attributes[0]
            assert outcome(old, request, name) == change.before
            assert outcome(renamed, request, name) == change.after


def test_the_other_way_round_gains_are_losses(compared):
    opposite = {"more permissive": "less permissive", "less permissive": "more permissive"}
    for world, old, new, diff in compared[:24]:
        back = diff_folders(new, old, now=world.change, past=True)
        assert back.verdict == opposite.get(diff.verdict, diff.verdict)


def test_a_subject_alone_and_the_top_alone_agree_with_the_folder(compared):
    for seed, (world, old, new, diff) in enumerate(compared[:24]):
        if seed % 6 == 2:
            assert diff_policies(old.policies, new.policies, now=world.change, past=True).verdict == diff.verdict
        elif seed % 6 > 2 and old.subjects:
            before, after = old.policies.compile(old.subjects["s"].policy), new.subjects["s"]
            alone = diff_subject(old.policies, before, after, subject="s", now=world.change, past=True)
            assert alone.verdict == diff.verdict
