"""The moments at which the clock can change a XACML layer's answer.

A policy that only compares times cannot tell two moments apart unless one of its constants lies between them. One
that calculates with times might change its answer at any second.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import floor
from zoneinfo import ZoneInfo

from lxml import etree

from pdp.errors import PolicyError, Problem, quoted
from pdp.xacml import Designator, temporal
from pdp.xpacml.clock import DAY, NEVER, offset_at
from pdp.xpacml.xacml.checking import function_of
from pdp.xpacml.xacml.mapping import LOCAL_DATE, LOCAL_TIME, NOW, OF_CLOCK

_CALCULATES = re.compile(
    r"(date|dateTime)-(add|subtract)-.*|string-from-(time|date|dateTime)|(time|date|dateTime)-from-string"
    r"|access-permitted"
)
_PARSERS: dict[Designator, Callable[[str], datetime]] = {
    NOW: temporal.parse_date_time,
    LOCAL_TIME: temporal.parse_time,
    LOCAL_DATE: temporal.parse_date,
}


@dataclass(frozen=True, slots=True)
class Boundaries:
    """`zoned` are the local readings that the policy compares with constants that have a UTC offset.

    `moments` are seconds since 1970. `times` are seconds after midnight, which is UTC's if zoned. Both are sorted.
    """

    zone: ZoneInfo
    zoned: frozenset[Designator] = frozenset()
    every_second: bool = False
    reads_local: bool = False
    moments: Sequence[int] = ()
    times: Sequence[int] = ()

    def after(self, now: int) -> int:
        if self.every_second:
            return now + 1
        position = bisect_right(self.moments, now)
        soonest = self.moments[position] if position < len(self.moments) else NEVER
        if not self.reads_local:
            return soonest
        offset, change = offset_at(self.zone, now)
        soonest = min(soonest, change, now + DAY - (now + offset) % DAY)
        if self.times:
            time = (now if LOCAL_TIME in self.zoned else now + offset) % DAY
            position = bisect_right(self.times, time)
            following = self.times[position] if position < len(self.times) else self.times[0] + DAY
            soonest = min(soonest, now + following - time)
        return soonest


def find(root: etree._Element, file: str, reads: Collection[Designator], zone: ZoneInfo) -> Boundaries:
    """For a policy that the XACML engine has loaded. Raises PolicyError."""
    clock = OF_CLOCK.keys() & reads
    if not clock:
        return Boundaries(zone)
    constants = {reading: list(_constants(root, reading)) if reading in clock else [] for reading in _PARSERS}
    zoned = {reading for reading, found in constants.items() if any(_has_offset(value) for _, value in found)}
    hint = f"add one; or compare with current-time or current-date, which are local to {zone}, and give no offsets"
    problems = [
        Problem(file, element.sourceline, f"{quoted((element.text or '').strip())} needs a UTC offset", hint)
        for reading, found in constants.items()
        for element, value in found
        if (reading is NOW or reading in zoned) and not _has_offset(value)
    ]
    if problems:
        raise PolicyError(problems)

    def edges(reading: Designator) -> set[int]:
        # The clock is read in whole seconds: "at least" turns at the constant, and "more than" a second later.
        return {floor(value.timestamp()) + later for _, value in constants[reading] for later in (0, 1)}

    return Boundaries(
        zone,
        frozenset(zoned - {NOW}),
        any(_CALCULATES.fullmatch(function_of(element)) for element in root.iter(etree.Element)),
        clock != {NOW},
        sorted(edges(NOW)),
        sorted({edge % DAY for edge in edges(LOCAL_TIME)}),
    )


def _constants(root: etree._Element, reading: Designator) -> Iterator[tuple[etree._Element, datetime]]:
    for element in root.iter("{*}AttributeValue"):
        if element.get("DataType", "").strip() == reading.data_type:
            yield element, _PARSERS[reading]("".join(element.itertext()).strip())


def _has_offset(value: datetime) -> bool:
    return value.tzinfo is not temporal.NO_ZONE
