"""A no that was recorded as a preference, and a withdrawal, outlive all that does not take them back."""

import pytest

from pdp.xpacml.negotiation import forget
from tests.pep.consent.shop import ok
from tests.pep.consent.test_preferences import Practice
from tests.pep.operations.recovery import Recovery
from tests.pep.rig import Clock, on_both_engines, subject_policy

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


def test_a_save_on_a_further_card_keeps_the_no(practice):
    card = practice.ann.card("Work")
    no = practice.record(False)

    ok(practice.ann.call("PUT", f"/policy?card={card}", data=subject_policy('<Permit read="*"/>')))

    assert no["id"] in practice.ann.call("GET", f"/policy?card={card}").text


def test_a_restore_from_copies_that_parted_keeps_the_no_of_each(make_site, tmp_path, databases):
    practice = Practice(make_site("practice", clock=Clock.today()))
    recovery = Recovery(practice.site, tmp_path, databases, "record")
    backup = recovery.backup()
    first, yes = practice.record(False, "reminders"), practice.record(True, "research")
    record = recovery.record()
    recovery.elsewhere(backup)
    practice.site.clock.advance(5)
    second = practice.record(False, "care")
    for _ in range(2):
        practice.record(True)

    recovery.in_place(recovery.backup(), record)

    assert practice.reads("reminders") == practice.reads("care") == practice.reads("research", ["birth_date"]) == []
    assert [practice.stated()[one["id"]]["in_force"] for one in (first, second, yes)] == [True, True, False]
