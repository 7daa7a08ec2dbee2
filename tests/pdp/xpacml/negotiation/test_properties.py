"""What must hold of every negotiation and every yes, over seeded random policies."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta
from itertools import combinations, product
from random import Random

import pytest

from pdp import Context, Requester
from pdp.xpacml import Policies
from pdp.xpacml.negotiation import (
    Terms,
    Yes,
    answer,
    decide_with_consent,
    forget,
    negotiate,
    remember,
    wants,
)
from tests.pdp.xpacml.negotiation.parties import person, service
from tests.pdp.xpacml.worlds import ATTRIBUTES, GROUPS, PURPOSES, RETENTIONS, USERS, World, element

RECIPIENTS = ["ours", "delivery", "same"]


class Meeting:
    """A random world, with a service and the moments at which it calls."""

    def __init__(self, seed):
        self.world = world = World(Random(seed))
        self.policies = Policies.from_documents({name: text.encode() for name, text in world.documents.items()})
        self.text = world.subject or world.root("SubjectPolicy", [])
        self.subject = self.compile(self.text)
        self.service = service("".join(self.claim() for _ in range(4)))
        self.calls = [self.call() for _ in range(3)]

    def compile(self, text):
        return self.policies.compile_subject(text, "s.xml")

    def claim(self):
        world = self.world
        attribute = world.one(ATTRIBUTES)
        fallbacks = [
            element("Fallback", attribute=form, recipient=world.one(["ours"], 0.7), retention=world.one(RETENTIONS[:3]))
            for form in self.forms(attribute)
        ]
        return element(
            "Claim",
            fallbacks,
            attribute=attribute,
            purpose=world.one(PURPOSES),
            recipient=world.some(RECIPIENTS, 0.5),
            retention=world.one(RETENTIONS, 0.7),
            optional=world.maybe(0.3, "true"),
        )

    def call(self):
        world = self.world
        requester = Requester(world.one(USERS), world.some(GROUPS).split(), world.one(["l"], 0.15))
        time = world.change + timedelta(minutes=world.random.randint(-3000, 1500))
        facts = frozenset("f" * world.chance(0.5))
        return requester, Context(time, world.one(["10.1.2.3", "192.168.0.2"]), world.one(["x", "y"]), facts)

    def forms(self, attribute):
        coarser = [each.name for each in self.policies.catalog.attributes.values() if each.coarsens == attribute]
        return [attribute, *(form for name in coarser for form in self.forms(name))]

    def permits(self, terms, call):
        return self.policies.decide(terms.request(*call), self.subject).permitted == [terms.attribute]

    def answers(self, subject, call):
        return answer(self.policies, subject, wants(self.service), *call, subject_id="s")

    def yeses(self):
        """A yes to each claim, whatever its standing, with the request that it covers."""
        for requester, context in self.calls:
            for given in self.answers(self.subject, (requester, context)):
                yield Yes(requester.identity or requester.id, given.asked), given.asked.request(requester, context)

    def is_refused(self, request):
        """By a Deny or another layer, on the word of the explanation, which knows nothing of consent."""
        *others, last = self.policies.explain(request, self.subject).verdicts[request.attributes[0]]
        if last.layer != "subject" or any(verdict.outcome == "deny" for verdict in others):
            return True
        return last.outcome == "deny" and last.rule is not None


@pytest.fixture(scope="module")
def meetings():
    return [Meeting(seed) for seed in range(250)]


def test_negotiation_ends_and_all_that_it_agrees_on_is_permitted_by_a_plain_decision(meetings):
    seen = Counter()
    for meeting in meetings:
        for call in meeting.calls:
            for result in negotiate(meeting.policies, meeting.subject, meeting.service, *call, subject_id="s").claims:
                seen[result.status] += 1
                assert meeting.permits(result.terms, call) == (result.status in ("accepted", "countered"))
                if result.status in ("ask", "refused"):
                    assert meeting.is_refused(result.terms.request(*call)) == (result.status == "refused")
    assert len(seen) == 5
    assert min(seen.values()) > 30


def test_the_offers_cover_all_that_is_permitted_within_the_claim_and_nothing_else(meetings):
    offers = 0
    for meeting in meetings:
        call = meeting.calls[0]
        for given in meeting.answers(meeting.subject, call):
            asked, forms = given.asked, meeting.forms(given.asked.attribute)
            for offer in given.offers:
                offers += 1
                assert meeting.permits(offer, call)
                assert offer.attribute in forms
                assert asked.covers(replace(offer, attribute=asked.attribute))
            subsets = [some for size in (1, 2, 3) for some in combinations(asked.recipient, size)]
            for form, recipients, retention in product(forms, subsets, [*RETENTIONS, "P1D", "P45D", "P2Y"]):
                terms = Terms(form, asked.purpose, recipients, retention)
                narrower = asked.covers(replace(terms, attribute=asked.attribute))
                if given.standing != "permitted" and narrower and meeting.permits(terms, call):
                    assert any(offer.covers(terms) for offer in given.offers)
    assert offers > 30


def test_a_person_who_does_not_exist_answers_as_one_with_no_rules_or_else_as_one_who_objects(meetings):
    for meeting in meetings:
        people = None, person(meeting.policies, ""), person(meeting.policies, '<Deny read="*"/>')
        for absent, silent, objecting in zip(*(meeting.answers(one, meeting.calls[0]) for one in people), strict=True):
            basis = meeting.policies.catalog.purposes[absent.asked.purpose].basis
            if basis == "legal-obligation":
                assert (absent.standing, absent.offers) == ("refused", ())
            else:
                assert absent == (silent if basis == "consent" else objecting)


def test_a_yes_permits_all_but_what_a_deny_or_another_layer_refuses_and_says_until_when(meetings):
    seen = Counter()
    for meeting in meetings:
        for yes, request in meeting.yeses():
            decision = decide_with_consent(meeting.policies, request, meeting.subject, [yes])
            assert bool(decision.permitted) != meeting.is_refused(request)
            seen[bool(decision.permitted), decision.valid_until is None] += 1
            if decision.permitted:
                now = request.context.time
                span = (decision.valid_until or now + timedelta(days=4)) - now - timedelta(seconds=1)
                for part in (0.2, 0.4, 0.6, 0.8, 1):
                    later = replace(request, context=replace(request.context, time=now + span * part))
                    assert not meeting.is_refused(later)
    assert min(seen[True, True], seen[True, False], seen[False, True]) > 100


def test_a_remembered_yes_counts_as_one_given_once_beats_no_deny_and_is_undone_by_forgetting(meetings):
    seen = Counter()
    for meeting in meetings:
        decide, pairs = meeting.policies.decide, list(meeting.yeses())
        for yes, asked in pairs:
            if meeting.is_refused(asked) or decide(asked, meeting.subject).permitted:
                continue
            text = remember(meeting.policies, meeting.text, yes, "yes")
            seen["asked" if decide(asked, meeting.subject).ask else "missing"] += 1
            after, undone = meeting.compile(text), meeting.compile(forget(text, "yes"))
            assert decide(asked, after).consents == ("yes",)
            for request in [request for _, request in pairs] + [yes.terms.request(*meeting.call()) for _ in range(8)]:
                assert decide(request, after) == decide_with_consent(meeting.policies, request, meeting.subject, [yes])
                before = replace(decide(request, meeting.subject), valid_until=None)
                assert replace(decide(request, undone), valid_until=None) == before
                if replace(decide(request, after), valid_until=None) != before:
                    assert not meeting.is_refused(request)
                    assert request.attributes == asked.attributes
                    assert (request.requester.identity or request.requester.id) == yes.user
    assert len(seen) == 2
    assert min(seen.values()) > 10
