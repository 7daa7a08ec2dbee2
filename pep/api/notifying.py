"""Events for services, and the links that are sent to people."""

from typing import Annotated, Literal, NamedTuple, TypedDict

import msgspec
from flask import request
from msgspec import Meta

from pep.api.answers import Nothing
from pep.base.caller import Caller
from pep.base.errors import InvalidInput
from pep.notify import backlog, feed, invitations, recovery
from pep.people import subjects
from pep.vault import Vault
from pep.web import guards
from pep.web.parameters import Given, Parameter, segment
from pep.web.routes import ADMINS, ANYONE, REGISTRARS, SERVICES, Area, Tag

area = Area("notifying", Tag("Events and messages", "Events for services, and links sent to people."), guards.allow)

_Name = Annotated[str, Meta(min_length=1, max_length=subjects.MAX_IDENTIFIER)]
_AFTER = Annotated[str, Meta(description="The `next` of the last answer that has been dealt with.")]
_LIMIT = Annotated[int, Meta(description="The most in an answer.", ge=1, le=1000, extra_json_schema={"default": 100})]
_SERVICE = Annotated[str, Meta(description="Only this service's.", examples=["books"])]


class _From(NamedTuple):
    after: str | None
    limit: int


def _from(_: object) -> _From:
    limit = request.args.get("limit", "100")
    if not (limit.isascii() and limit.isdigit() and len(limit) <= 9):
        raise InvalidInput("`limit` is not a whole number")
    return _From(request.args.get("after"), int(limit))


_Start = Annotated[
    _From,
    Given(
        _from,
        [Parameter("query", "after", _AFTER), Parameter("query", "limit", _LIMIT)],
        {422: "`after` or `limit` is invalid."},
    ),
]
_Whose = Annotated[str | None, Given(lambda _: request.args.get("service"), [Parameter("query", "service", _SERVICE)])]


class Backlog(TypedDict):
    events: list[backlog.UndeliveredJson]


class Invitees(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    subjects: Annotated[tuple[_Name, ...], Meta(min_length=1, max_length=1000)]


class Invited(TypedDict):
    queued: int
    skipped: Annotated[dict[str, invitations.Obstacle], Meta(description="Why, by identifier.")]


class LinkRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    subject: _Name
    kind: Literal["link", "reset"] = "link"


@area.route("GET /v1/events", SERVICES)
def list_events(vault: Vault, caller: Caller, start: _Start) -> feed.FeedJson:
    """Fetch one's events, oldest first.

    Each is the JSON that a `standard` webhook is sent. To pass `after` is to say that those up to it have arrived.
    """
    return feed.page(vault, caller, start.after, start.limit)


@area.route("GET /v1/events/undelivered", ADMINS)
def list_undelivered_events(vault: Vault, service: _Whose) -> Backlog:
    """List up to 1,000 events that have not arrived, with those that were given up first."""
    return {"events": backlog.undelivered(vault, service, feed.MAX_PAGE)}


@area.route("POST /v1/events/<event>/resend", ADMINS, status=202)
def resend_event(vault: Vault, caller: Caller, event: Annotated[str, segment("The event's `jti`.")]) -> Nothing:
    """Send an event again."""
    backlog.send_again(vault, caller, event)
    return {}


@area.route(
    "POST /v1/invitations",
    REGISTRARS,
    status=202,
    example={"subjects": ["claire"]},
    refusals={409: "This server sends no messages, or takes no passwords."},
)
def invite(vault: Vault, caller: Caller, sent: Invitees) -> Invited:
    """Send people a link at which to choose their first password.

    Whoever has an invitation that is still good is skipped, so this can be repeated.
    """
    named = list(dict.fromkeys(subjects.checked("subjects", name) for name in sent.subjects))
    outcomes = zip(named, invitations.send_all(vault, caller, named), strict=True)
    skipped = {name: obstacle for name, obstacle in outcomes if obstacle}
    return {"queued": len(named) - len(skipped), "skipped": skipped}


@area.route(
    "POST /v1/sign-in/recovery",
    ANYONE,
    status=202,
    limit=4096,
    example={"subject": "claire", "kind": "reset"},
    refusals={403: "This server sends no links.", 429: "Too many have been asked for.", 503: "A database is down."},
)
def ask_for_link(vault: Vault, sent: LinkRequest) -> Nothing:
    """Ask for a link that signs one in, or at which to choose a new password.

    The answer is the same whether or not there is such a person.
    """
    recovery.ask(vault, sent.subject, sent.kind, guards.client_address(vault.settings.trusted_proxies))
    return {}
