"""A privacy request as XACML attributes, one requested attribute at a time. See docs/reference/xacml-and-privacy.md."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from pdp.accents import composed
from pdp.xacml import Designator
from pdp.xacml.names import (
    ACCESS_SUBJECT,
    ACTION,
    BOOLEAN,
    DATE,
    DATE_TIME,
    ENVIRONMENT,
    INTEGER,
    IP_ADDRESS,
    RESOURCE,
    TIME,
    V1,
    V2,
)
from pdp.xpacml.actor import Actor
from pdp.xpacml.catalog import Kind
from pdp.xpacml.conditions import DAYS
from pdp.xpacml.index import NO_LEVEL, READ, Index
from pdp.xpacml.query import Query
from pdp.xpacml.request import Request

SAYSO = "urn:sayso:xacml:1:"
OVERRIDE = SAYSO + "obligation:override"

USER = Designator(ACCESS_SUBJECT, V1 + "subject:subject-id")
ROLE = Designator(ACCESS_SUBJECT, V2 + "subject:role")
IDENTITY = Designator(ACCESS_SUBJECT, SAYSO + "subject:identity")
ACT_AS = Designator(ACCESS_SUBJECT, SAYSO + "subject:act-as")
OWNER = Designator(ACCESS_SUBJECT, SAYSO + "subject:owner", BOOLEAN)
ADDRESS = Designator(ACCESS_SUBJECT, V1 + "subject:authn-locality:ip-address")
PLACE = Designator(ACCESS_SUBJECT, SAYSO + "subject:place")
ATTRIBUTE = Designator(RESOURCE, V1 + "resource:resource-id")
PERSON = Designator(RESOURCE, SAYSO + "resource:person")
FACT = Designator(RESOURCE, SAYSO + "resource:fact")
ACTION_ID = Designator(ACTION, V1 + "action:action-id")
PURPOSE = Designator(ACTION, V2 + "action:purpose")
RECIPIENT = Designator(ACTION, SAYSO + "action:recipient")
RETENTION = Designator(ACTION, SAYSO + "action:retention")
RETENTION_DAYS = Designator(ACTION, SAYSO + "action:retention-days", INTEGER)
MAY_OVERRIDE = Designator(ACTION, SAYSO + "action:may-override", BOOLEAN)
NOW = Designator(ENVIRONMENT, V1 + "environment:current-dateTime", DATE_TIME)

# The rest follow from those above and the folder.
ACTING_NAME = Designator(ACCESS_SUBJECT, SAYSO + "subject:acting-name")
EVERY_NAME = Designator(ACCESS_SUBJECT, SAYSO + "subject:every-name")
EVERY_ROLE = Designator(ACCESS_SUBJECT, SAYSO + "subject:every-role")
CLEARANCE = Designator(ACCESS_SUBJECT, SAYSO + "subject:level", INTEGER)
TYPED_ADDRESS = ADDRESS._replace(data_type=IP_ADDRESS)
REVEALS = Designator(RESOURCE, SAYSO + "resource:reveals")
LEVEL = Designator(RESOURCE, SAYSO + "resource:level", INTEGER)
PURPOSE_WITHIN = Designator(ACTION, SAYSO + "action:purpose-within")
PURPOSE_RELATED = Designator(ACTION, SAYSO + "action:purpose-related")
LOCAL_TIME = Designator(ENVIRONMENT, V1 + "environment:current-time", TIME)
LOCAL_DATE = Designator(ENVIRONMENT, V1 + "environment:current-date", DATE)
WEEKDAY = Designator(ENVIRONMENT, SAYSO + "environment:weekday")

# The bags that hold names which can have been renamed.
KINDS: dict[Designator, Kind] = {
    **dict.fromkeys((ATTRIBUTE, REVEALS), "attribute"),
    **dict.fromkeys((ROLE, EVERY_ROLE), "group"),
    **dict.fromkeys((PURPOSE, PURPOSE_WITHIN, PURPOSE_RELATED), "purpose"),
    **dict.fromkeys((USER, IDENTITY, ACT_AS, ACTING_NAME, EVERY_NAME), "user"),
    PLACE: "place",
    FACT: "fact",
}

Bag = tuple[str | int, ...]


@dataclass(frozen=True, slots=True)
class Asked:
    """A request that has been checked, and who it turned out to be from."""

    index: Index
    request: Request
    query: Query
    actor: Actor


def named(masks: Mapping[str, int], mask: int) -> list[str]:
    """The names whose masks overlap this one."""
    return [name for name, bits in masks.items() if bits & mask]


def _name(written: str | None) -> list[str]:
    return [composed(written)] if written else []


def _user(asked: Asked, written: str | None) -> list[str]:
    return [asked.index.catalog.current("user", name) for name in _name(written)]


def _address(asked: Asked) -> list[str]:
    """Written in full, so that a network is a matter of how the text starts."""
    address = asked.query.situation.address
    if address is None:
        return []
    return [str(address) if address.version == 4 else f"[{type(address)(int(address)).exploded}]"]


def _place(asked: Asked) -> list[str]:
    place = asked.query.situation.place
    return [place] if place else []


def _retention(asked: Asked) -> list[str]:
    retention = asked.query.retention
    return [retention.text] if retention.days is None else []


def _reveals(asked: Asked, name: str) -> list[str]:
    index = asked.index
    return named(index.attribute_and_sources, index.attribute[name]) if asked.query.action == READ else [name]


OF_REQUEST: dict[Designator, Callable[[Asked], Iterable[str | int | None]]] = {
    USER: lambda asked: _user(asked, asked.request.requester.id),
    ROLE: lambda asked: named(asked.index.group, asked.actor.groups),
    IDENTITY: lambda asked: _user(asked, asked.request.requester.identity),
    ACT_AS: lambda asked: _user(asked, asked.request.requester.act_as),
    OWNER: lambda asked: [asked.request.requester.owner],
    ADDRESS: _address,
    PLACE: _place,
    PERSON: lambda asked: _name(asked.request.subject),
    FACT: lambda asked: sorted(asked.query.situation.facts & asked.index.catalog.facts.keys()),
    ACTION_ID: lambda asked: [asked.request.action],
    PURPOSE: lambda asked: named(asked.index.purpose, asked.query.purpose),
    RECIPIENT: lambda asked: sorted(asked.query.recipients),
    RETENTION: _retention,
    RETENTION_DAYS: lambda asked: [asked.query.retention.days],
    MAY_OVERRIDE: lambda asked: [asked.query.may_override],
    ACTING_NAME: lambda asked: _name(asked.actor.name),
    EVERY_NAME: lambda asked: dict.fromkeys(asked.actor.every_name),
    EVERY_ROLE: lambda asked: named(asked.index.group, asked.actor.every_group),
    CLEARANCE: lambda asked: [] if asked.actor.level == NO_LEVEL else [asked.actor.level],
    TYPED_ADDRESS: _address,
    PURPOSE_WITHIN: lambda asked: named(asked.index.covered, asked.query.purpose),
    PURPOSE_RELATED: lambda asked: named(asked.index.covered_by_deny, asked.query.purpose),
}
OF_ATTRIBUTE: dict[Designator, Callable[[Asked, str], Iterable[str | int | None]]] = {
    ATTRIBUTE: lambda _, name: [name],
    REVEALS: _reveals,
    LEVEL: lambda asked, name: [asked.index.catalog.attributes[name].level],
}
# Each takes the catalog's local time, and its UTC offset as XML writes it, or "" to leave that out.
OF_CLOCK: dict[Designator, Callable[[datetime, str], str]] = {
    NOW: lambda local, _: f"{local.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z",
    LOCAL_TIME: lambda local, offset: f"{local:%H:%M:%S}{offset}",
    LOCAL_DATE: lambda local, offset: f"{local.date()}{offset}",
    WEEKDAY: lambda local, _: DAYS[local.weekday()],
}
SUPPLIED: Sequence[Designator] = (*OF_REQUEST, *OF_ATTRIBUTE, *OF_CLOCK)

Bags = tuple[tuple[Designator, Bag], ...]


def of_request(asked: Asked, wanted: Iterable[Designator]) -> Bags:
    return tuple([(one, _bag(OF_REQUEST[one](asked))) for one in wanted if one in OF_REQUEST])


def of_attribute(asked: Asked, name: str, wanted: Iterable[Designator]) -> Bags:
    name = asked.index.catalog.current("attribute", name)
    return tuple([(one, _bag(OF_ATTRIBUTE[one](asked, name))) for one in wanted if one in OF_ATTRIBUTE])


def of_clock(local: datetime, wanted: Iterable[Designator], zoned: frozenset[Designator] = frozenset()) -> Bags:
    offset = local.isoformat()[19:]
    return tuple([(one, (OF_CLOCK[one](local, offset if one in zoned else ""),)) for one in wanted if one in OF_CLOCK])


def _bag(values: Iterable[str | int | None]) -> Bag:
    return tuple([value for value in values if value is not None])
