"""The conditions of a rule or an identity.

`holds` is given `doubt`, its answer when the request does not say. The two that follow the clock also have
`stands_until`: a moment before which that answer cannot change; and `at`, which gives both.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address
from zoneinfo import ZoneInfo

from msgspec import Struct

from pdp.xpacml.clock import DAY, NEVER, midnight, offset_at, weekday

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
EVERY_DAY = frozenset(range(7))


# The objects made for every request are Structs, which are built in a third of the time of a dataclass.
class Situation(Struct, frozen=True, gc=False):
    """What conditions are judged on. `now` is in seconds since 1970."""

    now: int
    address: IPv4Address | IPv6Address | None
    place: str | None
    facts: frozenset[str]


@dataclass(frozen=True, slots=True)
class Hours:
    """`opens` and `closes` are seconds after local midnight. In `days`, Monday is 0."""

    opens: int
    closes: int
    days: frozenset[int]
    zone: ZoneInfo

    def holds(self, situation: Situation, doubt: bool) -> bool:
        return self.at(situation.now)[0]

    def stands_until(self, now: int) -> int:
        return self.at(now)[1]

    def at(self, now: int) -> tuple[bool, int]:
        offset, change = offset_at(self.zone, now)
        since = now + offset - self.opens
        opened, day = now - since % DAY, weekday(since)
        closes = opened + ((self.closes - self.opens) % DAY or DAY)
        if now < closes and day in self.days:
            return True, closes if closes < change else change
        for ahead in range(1, 8):
            if (day + ahead) % 7 in self.days:
                break
        return False, min(opened + ahead * DAY, change)


@dataclass(frozen=True, slots=True)
class Valid:
    first: date | None
    last: date | None
    zone: ZoneInfo

    def holds(self, situation: Situation, doubt: bool) -> bool:
        return self._holds(situation.now)

    def stands_until(self, now: int) -> int:
        begins, ends = self._edges()
        return min(self._crossing(begins, now), self._crossing(ends, now))

    def at(self, now: int) -> tuple[bool, int]:
        return self._holds(now), self.stands_until(now)

    def _holds(self, now: int) -> bool:
        begins, ends = self._edges()
        return begins <= now + offset_at(self.zone, now)[0] < ends

    def _edges(self) -> tuple[int, int]:
        return midnight(self.first) if self.first else -2 * NEVER, midnight(self.last) + DAY if self.last else 2 * NEVER

    def _crossing(self, edge: int, now: int) -> int:
        # No offset is as much as a day, so local time can cross the edge only within a day of it.
        if not now - DAY < edge < NEVER + DAY:
            return NEVER
        now = max(now, edge - DAY)
        offset, change = offset_at(self.zone, now)
        if now + offset < edge:
            return min(edge - offset, change)
        return change if change < edge + DAY else NEVER  # setting the clock back can bring yesterday back


@dataclass(frozen=True, slots=True)
class Network:
    networks: tuple[IPv4Network | IPv6Network, ...]

    def holds(self, situation: Situation, doubt: bool) -> bool:
        address = situation.address
        return doubt if address is None else any(address in network for network in self.networks)


@dataclass(frozen=True, slots=True)
class Place:
    names: frozenset[str]

    def holds(self, situation: Situation, doubt: bool) -> bool:
        return doubt if situation.place is None else situation.place in self.names


@dataclass(frozen=True, slots=True)
class While:
    fact: str

    def holds(self, situation: Situation, doubt: bool) -> bool:
        return self.fact in situation.facts


Timed = Hours | Valid
Condition = Hours | Valid | Network | Place | While


@lru_cache(maxsize=4096)
def parse_address(written: str | IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """An IPv4-mapped IPv6 address counts as its IPv4 one. Raises ValueError."""
    address = ip_address(str(written).strip())
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address
