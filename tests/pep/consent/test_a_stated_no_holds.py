"""A no that was recorded as a preference, and a withdrawal, outlive all that does not take them back."""

import pytest

from pdp.xpacml.negotiation import forget
from tests.pep.consent.shop import ok
from tests.pep.consent.test_preferences import Practice
from tests.pep.rig import on_both_engines

MONTH = 30 * 86400


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice"))


def test_a_no_for_a_time_does_not_shorten_an_earlier_one(practice):
    practice.record(False, "reminders", given_at="2026-01-01")
    practice.record(False, "reminders", until="2026-03-10")

    practice.site.clock.advance(MONTH)

    assert practice.reads("reminders") == []


def drop(practice, yes):
    ok(practice.ann.call("PUT", "/policy", data=forget(practice.ann.policy(), yes["id"])))


@on_both_engines
@pytest.mark.parametrize("end", [drop, lambda practice, _: practice.record(True, "reminders", until="2026-03-10")])
def test_a_no_is_lifted_only_while_the_yes_for_a_time_stands(practice, end):
    no = practice.record(False, "reminders", given_at="2026-01-01")
    yes = practice.record(True, "reminders", given_at="2026-02-01", until="2026-12-01")
    assert practice.reads("reminders") == ["email", "name"]

    end(practice, yes)
    practice.site.clock.advance(MONTH)

    assert (practice.reads("reminders"), practice.stated()[no["id"]]["in_force"]) == ([], True)
