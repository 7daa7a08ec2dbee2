"""A no that was recorded as a preference, and a withdrawal, outlive all that does not take them back."""

import pytest

from tests.pep.consent.test_preferences import Practice

MONTH = 30 * 86400


@pytest.fixture
def practice(make_site):
    return Practice(make_site("practice"))


def test_a_no_for_a_time_does_not_shorten_an_earlier_one(practice):
    practice.record(False, "reminders", given_at="2026-01-01")
    practice.record(False, "reminders", until="2026-03-10")

    practice.site.clock.advance(MONTH)

    assert practice.reads("reminders") == []
