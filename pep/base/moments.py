"""A date or a time, as staff copy one from a form."""

from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from functools import lru_cache
from typing import Annotated

import msgspec

from pep.base.errors import InvalidInput

When = Annotated[str, msgspec.Meta(max_length=64, description="A date in the catalog's zone, or an RFC 3339 time.")]

_FIRST, _LAST = -2_208_988_800, 253_370_764_800  # the years 1900 and 9999 begin


@lru_cache(maxsize=4096)  # the rows of an import share a few thousand days
def span(field: str, text: str, zone: tzinfo) -> tuple[int, int]:
    """When a day begins and ends, or a time twice. So the date in an `until` is included, as in a policy's `Valid`."""
    found = None
    with suppress(msgspec.ValidationError, UnicodeError):
        found = (msgspec.convert(text, Annotated[datetime, msgspec.Meta(tz=True)]).timestamp(),) * 2
    with suppress(msgspec.ValidationError, UnicodeError):
        day = msgspec.convert(text, date)
        first, last = (datetime.combine(day, one, zone).timestamp() for one in (time(), time(23, 59, 59, fold=1)))
        found = first, last + 1
    if found is None or found[0] < _FIRST:
        raise InvalidInput(f"`{field}` is a date such as 2031-05-17, or a time such as 2031-05-18T00:00:00+02:00")
    return min(int(found[0]), _LAST), min(int(found[1]), _LAST)


def until(text: str | None, zone: tzinfo, now: float) -> int | None:
    """The first moment at which something that begins now no longer holds."""
    if text is not None and (end := span("until", text, zone)[1]) <= now:
        raise InvalidInput("`until` is in the past")
    return None if text is None else end
