from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from pdp.xpacml.clock import NEVER
from pdp.xpacml.conditions import Hours, Situation, Valid

PARIS = ZoneInfo("Europe/Paris")


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def holds(condition, moment):
    return condition.holds(Situation(moment, None, None, frozenset()), False)


def test_a_window_over_midnight_belongs_to_the_day_on_which_it_opens():
    friday_night = Hours(22 * 3600, 6 * 3600, frozenset({4}), PARIS)
    assert holds(friday_night, at("2026-03-07T05:59:59+01:00"))
    assert not holds(friday_night, at("2026-03-06T05:00:00+01:00"))
    assert friday_night.stands_until(at("2026-03-07T06:00:00+01:00")) == at("2026-03-13T22:00:00+01:00")


def test_a_window_ends_when_the_clock_jumps_past_its_end():
    night = Hours(3600, 2 * 3600 + 1800, frozenset(range(7)), PARIS)
    assert night.stands_until(at("2026-03-29T01:30:00+01:00")) == at("2026-03-29T03:00:00+02:00")


def test_a_distant_last_day_ends_at_that_days_own_offset():
    assert Valid(None, date(2036, 6, 30), PARIS).stands_until(at("2026-01-01T00:00:00Z")) == at(
        "2036-07-01T00:00+02:00"
    )


def test_the_last_day_of_the_calendar_means_never():
    assert Valid(date.min, date.max, PARIS).stands_until(at("2026-01-01T00:00:00Z")) == NEVER


@pytest.mark.parametrize("days", [(date(2006, 10, 29), None), (None, date(2006, 10, 28))])
def test_setting_the_clock_back_over_midnight_brings_yesterday_back(days):
    zone = ZoneInfo("America/St_Johns")  # went from 00:01 to 23:01 that night
    condition = Valid(*days, zone)
    start = datetime(2006, 10, 29, 2, tzinfo=UTC)
    moments = [int((start + timedelta(minutes=n)).timestamp()) for n in range(120)]
    answers = [holds(condition, moment) for moment in moments]
    changes = [moment for n, moment in enumerate(moments) if n and answers[n] != answers[n - 1]]
    assert len(changes) == 3
    for moment in moments:
        assert condition.stands_until(moment) == min((later for later in changes if later > moment), default=NEVER)
