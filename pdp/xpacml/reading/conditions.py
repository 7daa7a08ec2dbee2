"""Reads the conditions of a rule or an identity, and the time zone that they are judged in."""

import re
from datetime import date
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from zoneinfo import ZoneInfo, available_timezones

from pdp.errors import quoted, suggestion
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.clock import DAY
from pdp.xpacml.conditions import DAYS, EVERY_DAY, Condition, Hours, Network, Place, Valid, While
from pdp.xpacml.reading.node import Node, shape

SHAPES = {
    "Hours": shape("from to days?"),
    "Valid": shape("from? until?"),
    "Network": shape("cidr"),
    "Place": shape("name"),
    "While": shape("fact"),
}

_TIME = re.compile(r"([01][0-9]|2[0-3]):([0-5][0-9])|24:00")
_LOOSE_TIME = re.compile(r"(?:([ap])\.?m\.?\s*)?([0-9]{1,2})(?:[:.h]([0-5][0-9]))?(?::00)?\s*(?:([ap])\.?m\.?)?", re.I)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# "localtime" is a file in some zone databases, and would mean another zone on each machine.
_ZONE = re.compile(r"[A-Z][\w+-]{0,30}(/[A-Z][\w+-]{0,30}){0,2}", re.ASCII)

# Many people keep the same hours, and one copy of them stays in the processor's cache.
_shared_hours = lru_cache(maxsize=1024)(Hours)


def read_conditions(parent: Node, catalog: Catalog, zone: ZoneInfo) -> tuple[Condition, ...]:
    conditions: list[Condition | None] = []
    for node in parent.children():
        match node.tag:
            case "Hours":
                conditions.append(_hours(node, zone))
            case "Valid":
                conditions.append(_valid(node, zone))
            case "Network":
                conditions.append(_network(node))
            case "Place":
                conditions.append(Place(node.names("name", "place", catalog.places)))
            case _:
                conditions.append(While(node.name("fact", "fact", catalog.facts) or ""))
    return tuple(filter(None, conditions)) if conditions else ()


def parse_zone(text: str) -> ZoneInfo:
    try:
        if _ZONE.fullmatch(text):
            return ZoneInfo(text)
    except (KeyError, OSError, ValueError):
        pass
    hint = suggestion(text, available_timezones() - {"localtime"}) or "use an IANA name, such as Asia/Seoul"
    raise ValueError(f"unknown time zone {quoted(text)}", hint)


def _hours(node: Node, zone: ZoneInfo) -> Hours | None:
    opens, closes = node.parsed("from", _time), node.parsed("to", _time)
    days = frozenset(map(DAYS.index, node.names("days", "day", DAYS))) if "days" in node.values else EVERY_DAY
    if opens == DAY:
        node.report('from cannot be "24:00"', "write midnight as 00:00", "from")
    elif opens is not None and opens == closes:
        node.report("from and to are the same time", 'a whole day is from="00:00" to="24:00"')
    return None if opens is None or closes is None else _shared_hours(opens, closes, days, zone)


@lru_cache(maxsize=256)
def _time(text: str) -> int:
    if time := _TIME.fullmatch(text):
        return 3600 * int(time[1]) + 60 * int(time[2]) if time[1] else DAY
    hint = "write it as HH:MM, from 00:00 to 24:00"
    if (loose := _LOOSE_TIME.fullmatch(text)) and int(loose[2]) < 24:
        half, hour, minute = (loose[1] or loose[4] or "").lower(), int(loose[2]), loose[3] or "00"
        hours = [hour % 12 + 12 * (half == "p")] if half else [hour, hour + 12] if 0 < hour < 12 else [hour]
        hint = "did you mean " + " or ".join(f'"{hour:02}:{minute}"' for hour in hours) + "?"
    raise ValueError(f"{quoted(text)} is not a time on the 24-hour clock", hint)


def _valid(node: Node, zone: ZoneInfo) -> Valid:
    first, last = node.parsed("from", _date), node.parsed("until", _date)
    if node.lacks("from", "until"):
        node.report("<Valid> has no from or until", "add one, or both")
    elif first and last and first > last:
        node.report(f"from ({first}) is after until ({last})", "swap them")
    return Valid(first, last, zone)


def _date(text: str) -> date:
    if not _DATE.fullmatch(text):
        raise ValueError(f"{quoted(text)} is not a date", "write it as YYYY-MM-DD, such as 2026-06-30")
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ValueError(f"there is no such date as {quoted(text)}", "check the month and the day") from None


def _network(node: Node) -> Network:
    networks = []
    for word in node.words("cidr"):
        try:
            networks.append(_cidr(word))
        except ValueError:
            node.report(f"{quoted(word)} is not an IP address or network", _cidr_hint(word), "cidr", word)
    return Network(tuple(networks))


@lru_cache(maxsize=1024)
def _cidr(text: str) -> IPv4Network | IPv6Network:
    network = ip_network(text)
    # A request's mapped address counts as its IPv4 one, so a mapped network must too.
    if isinstance(network, IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        return IPv4Network((mapped, network.prefixlen - 96))
    return network


def _cidr_hint(text: str) -> str:
    if "," in text:
        return "separate them with spaces, not commas"
    try:
        network, address = ip_network(text, strict=False), text.partition("/")[0]
    except ValueError:
        return "write one such as 192.168.0.100, 10.0.0.0/8 or 2001:db8::/32"
    return f"did you mean the network {quoted(str(network))} or the address {quoted(address)}?"
