"""Local time as arithmetic on seconds since 1970, with a zone's changes of UTC offset looked up once a day."""

from bisect import bisect_left
from datetime import date, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

DAY = 86400
WEEK = 7 * DAY
# Requests are made between these, so that no look-ahead leaves the range of `datetime`.
EARLIEST = -30610224000  # 1000-01-01
NEVER = 253370764800  # 9999-01-01

_EPOCH = date(1970, 1, 1).toordinal()
_LOOK_AHEAD_DAYS = 10


def midnight(day: date) -> int:
    """The local time at which a date begins."""
    return (day.toordinal() - _EPOCH) * DAY


def weekday(local: int) -> int:
    """Monday is 0. The epoch was a Thursday."""
    return (local // DAY + 3) % 7


def offset_at(zone: ZoneInfo, now: int) -> tuple[int, int]:
    """The UTC offset, and when it changes: NEVER stands for "not in the next nine days"."""
    for span in _spans(zone, now // DAY):
        if now < span[1]:
            break
    return span


@lru_cache(maxsize=4096)
def _spans(zone: ZoneInfo, day: int) -> tuple[tuple[int, int], ...]:
    def offset(moment: int) -> int:
        shift = datetime.fromtimestamp(moment, zone).utcoffset()
        return int(shift.total_seconds()) if shift else 0

    # zoneinfo does not list its transitions, but no zone has two of them in one day.
    spans = []
    current = offset(day * DAY)
    for start in range(day * DAY, (day + _LOOK_AHEAD_DAYS) * DAY, DAY):
        if (following := offset(start + DAY)) != current:
            seconds = range(start, start + DAY + 1)
            spans.append((current, start + bisect_left(seconds, True, key=lambda at: offset(at) == following)))
            current = following
    return (*spans, (current, NEVER))
