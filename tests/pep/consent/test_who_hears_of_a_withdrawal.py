"""The withdrawal of a preference tells no service of a person whom it had not heard of."""

import pytest

from tests.pep.consent.shop import Service, ok
from tests.pep.consent.test_preferences import Practice


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice"))


@pytest.fixture
def uni(practice, hook):
    return Service(practice.site, "uni", ["researcher"], webhook=hook.url)


@pytest.mark.parametrize(("attributes", "listed"), [(["name"], ["ann"]), (["name", "email"], [])])
def test_only_a_filter_that_listed_the_person_leads_to_an_event(practice, uni, hook, attributes, listed):
    practice.record(True, attributes=["name"])
    asked = {"subjects": ["ann"], "attributes": attributes, "purpose": "news"}
    assert ok(uni.post("/v1/filter", asked))["subjects"] == listed

    practice.record(False)

    assert [event["subject"] for event in hook.events(practice.site)] == listed


def test_a_yes_that_never_held_leads_to_none(practice, uni, hook):
    practice.record(False)

    practice.record(True, user=uni.user, given_at="2026-01-01")

    assert hook.events(practice.site) == []
