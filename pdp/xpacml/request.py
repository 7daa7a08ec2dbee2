"""A request, and its JSON form. The classes check nothing: `decide` does, however a request was made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from ipaddress import IPv4Address, IPv6Address
from math import floor

from pdp.accents import composed
from pdp.errors import RequestError, quoted, suggestion
from pdp.xpacml.clock import EARLIEST, NEVER
from pdp.xpacml.conditions import parse_address
from pdp.xpacml.names import is_visible

MAX_LIST = 10_000


@dataclass(frozen=True, slots=True)
class Requester:
    id: str | None = None
    groups: Sequence[str] = ()
    identity: str | None = None
    act_as: str | None = None
    owner: bool = False


@dataclass(frozen=True, slots=True)
class Context:
    time: datetime | None = None
    ip: str | IPv4Address | IPv6Address | None = None
    place: str | None = None
    facts: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Request:
    """`bulk` marks one of many, as in a filter, search or batch, to which no Override applies."""

    requester: Requester = Requester()
    subject: str = ""
    attributes: Sequence[str] = ()
    purpose: str | None = None
    action: str = "read"
    recipient: Sequence[str] = ("ours",)
    retention: str | None = None
    justification: str | None = None
    context: Context = Context()
    bulk: bool = False

    def about(self, subject: str, context: Context) -> "Request":
        """As `dataclasses.replace`, in half the time."""
        terms = self.attributes, self.purpose, self.action, self.recipient, self.retention, self.justification
        return Request(self.requester, subject, *terms, context, self.bulk)

    @classmethod
    def from_json(cls, mapping: object) -> "Request":
        """Read the JSON form, or raise RequestError. A null is the same as leaving the field out."""
        body = _Object(mapping, "", _REQUEST_FIELDS)
        request = cls(
            requester=_requester(_Object(body.required("requester"), "requester.", _REQUESTER_FIELDS)),
            subject=body.required_name("subject"),
            attributes=body.names("attributes") or (),
            purpose=body.name("purpose"),
            action=body.name("action") or "read",
            recipient=("ours",) if (recipient := body.names("recipient")) is None else recipient,
            retention=body.name("retention"),
            justification=body.text("justification"),
            context=_context(_Object(body.members.get("context", {}), "context.", _CONTEXT_FIELDS)),
        )
        check_shape(request)
        return request


_REQUEST_FIELDS = frozenset(Request.__dataclass_fields__) - {"bulk"}
_REQUESTER_FIELDS = frozenset(Requester.__dataclass_fields__)
_CONTEXT_FIELDS = frozenset(Context.__dataclass_fields__)


def check_shape(request: Request) -> None:
    """Raise RequestError for whatever is wrong regardless of the catalog."""
    requester = request.requester
    if not request.attributes:
        raise RequestError("`attributes` is missing or empty; list at least one")
    if request.action not in ("read", "write"):
        raise RequestError('`action` must be "read" or "write"')
    if not request.recipient:
        raise RequestError('`recipient` is empty; list at least one, or leave it out for "ours"')
    if requester.act_as is not None and requester.identity is None:
        raise RequestError("`requester.act_as` needs `requester.identity`: the identity to shift down from")
    if requester.owner:
        return
    if not requester.id:
        raise RequestError("`requester.id` is missing; say who is asking")
    if not request.purpose:
        raise RequestError("`purpose` is missing; say what the data is for")


class _Object:
    """A JSON object, and its path for messages."""

    __slots__ = ("members", "path")

    def __init__(self, value: object, path: str, fields: frozenset[str]) -> None:
        if not isinstance(value, dict | Mapping):
            raise RequestError(f"{f'`{path[:-1]}`' if path else 'a request'} must be a JSON object")
        if not fields.issuperset(value):
            key = next(str(key) for key in value if key not in fields)
            hint = suggestion(key, fields) or f"the fields are: {', '.join(sorted(fields))}"
            raise RequestError(f"{quoted(path + key)} is not a field of a request; {hint}")
        self.members: dict[str, object] = {key: member for key, member in value.items() if member is not None}
        self.path = path

    def required(self, key: str) -> object:
        if key not in self.members:
            raise RequestError(f"`{self.path}{key}` is missing")
        return self.members[key]

    def text(self, key: str) -> str | None:
        value = self.members.get(key)
        if value is None or isinstance(value, str):
            return value
        raise RequestError(f"`{self.path}{key}` must be a string")

    def name(self, key: str) -> str | None:
        return self._name(key, self.members[key], "a string") if key in self.members else None

    def required_name(self, key: str) -> str:
        return self._name(key, self.required(key), "a string")

    def names(self, key: str) -> tuple[str, ...] | None:
        value = self.members.get(key)
        if value is None:
            return None
        if not isinstance(value, list | tuple):
            raise RequestError(f"`{self.path}{key}` must be a list of strings")
        if len(value) > MAX_LIST:
            raise RequestError(f"`{self.path}{key}` is longer than the limit of {MAX_LIST:,} names")
        return tuple([self._name(key, item, "a list of strings") for item in value])

    def _name(self, key: str, value: object, expected: str) -> str:
        if not isinstance(value, str):
            raise RequestError(f"`{self.path}{key}` must be {expected}")
        if not (name := value.strip()):
            raise RequestError(f"`{self.path}{key}` holds an empty string")
        if not is_visible(name):
            raise RequestError(f"`{self.path}{key}` holds an invisible character; type it again")
        return composed(name)


def _requester(body: _Object) -> Requester:
    owner = body.members.get("owner", False)
    if not isinstance(owner, bool):
        raise RequestError("`requester.owner` must be true or false")
    if owner and len(body.members) > 1:
        raise RequestError('the owner is written {"owner": true}, with no id, groups or identity')
    return Requester(body.name("id"), body.names("groups") or (), body.name("identity"), body.name("act_as"), owner)


def _context(body: _Object) -> Context:
    time, ip = body.name("time"), body.name("ip")
    if ip is not None:
        check_address(ip)
    return Context(_time(time) if time else None, ip, body.name("place"), frozenset(body.names("facts") or ()))


def _time(text: str) -> datetime:
    try:
        time = datetime.fromisoformat(text.upper())
    except ValueError:
        raise RequestError("`context.time` is not a time such as 2026-03-02T10:00:00+09:00") from None
    if time.tzinfo is None:
        raise RequestError("`context.time` has no UTC offset; end it with Z or one such as +09:00")
    check_time(time)
    return time


def check_time(time: datetime) -> int:
    """Gives it in whole seconds."""
    if not EARLIEST <= (seconds := floor(time.timestamp())) < NEVER:
        raise RequestError("`context.time` must be in the years 1000 to 9998")
    return seconds


def check_address(ip: str | IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    try:
        return parse_address(ip)
    except ValueError:
        raise RequestError("`context.ip` is not an IPv4 or IPv6 address") from None
