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


def test_an_old_form_that_is_typed_in_late_does_not_undo_a_withdrawal(practice):
    drop(practice, practice.record(True, given_at="2026-01-01"))

    late = practice.record(True, given_at="2026-02-01")

    assert (late["state"], practice.reads()) == ("withdrawn", [])
    assert (practice.record(True)["in_force"], practice.reads()) == (True, ["email", "name"])


def test_a_no_that_is_typed_in_late_does_not_withdraw_a_later_yes(practice):
    yes = practice.record(True, attributes=["name"], given_at="2026-02-01")

    no = practice.record(False, given_at="2026-01-01")

    shown = practice.stated()[yes["id"]]
    assert (shown["state"], shown["in_the_way"], practice.reads()) == ("stands", [no["id"]], [])
