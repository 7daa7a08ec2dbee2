"""Turn what a caller says it wants into a request, with who and where taken from the credential."""

from typing import Annotated, Any, Literal

import msgspec

from pdp.accents import composed
from pdp.xpacml import Context, Request, Requester
from pep.base import wire
from pep.base.caller import Caller, Role
from pep.base.errors import Forbidden, InvalidInput

MAX_JUSTIFICATION = 2000

_FEW = 64
_NAMES = 16_000  # all of them go into the audit log
Name = Annotated[str, msgspec.Meta(max_length=256)]


class Terms(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Why, for whom, for how long, and in which hat."""

    purpose: Name | None = None
    recipient: Annotated[tuple[Name, ...], msgspec.Meta(max_length=16)] = ("ours",)
    retention: Name | None = None
    justification: Annotated[str, msgspec.Meta(max_length=MAX_JUSTIFICATION)] | None = None
    identity: Name | None = None
    act_as: Name | None = None

    def request_for(self, caller: Caller, subject: str, attributes: tuple[str, ...], action: str = "read") -> Request:
        """The time and the facts are added when it is decided."""
        if caller.role is Role.SUBJECT:
            if self.identity or self.act_as:
                raise InvalidInput("`identity` and `act_as` are for services")
            requester = Requester(owner=True)
        elif caller.role is Role.SERVICE:
            requester = Requester(id=caller.user, groups=caller.groups, identity=self.identity, act_as=self.act_as)
        else:
            raise Forbidden("only a service or a subject asks for data")
        # Others wait while the list is gone through, and it may say one name a million times.
        if len(attributes) > _FEW:
            attributes = tuple(dict.fromkeys(composed(name.strip()) for name in attributes))
        return Request(
            requester=requester,
            subject=subject,
            attributes=attributes,
            purpose=self.purpose,
            action=action,
            recipient=self.recipient,
            retention=self.retention,
            justification=self.justification,
            context=Context(ip=caller.ip, place=caller.place),
        )


class Access(Terms, frozen=True, kw_only=True):
    subject: str | None = None
    attributes: tuple[Name, ...] = ()

    def request(self, caller: Caller, action: str = "read") -> Request:
        if self.subject is None and caller.role is not Role.SUBJECT:
            raise InvalidInput("`subject` is missing; say whose data this is about")
        return self.request_for(caller, OWN if self.subject is None else self.subject, self.attributes, action)


OWN = "\0"
"""The `subject` of a request that a subject makes without naming themselves. No identifier can be this."""


class _Requester(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    id: str
    groups: tuple[str, ...] = ()
    identity: str | None = None
    act_as: str | None = None


class _Context(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    time: wire.Time | None = None
    ip: str | None = None
    place: str | None = None
    facts: tuple[str, ...] = ()


class OnBehalf(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    requester: _Requester
    attributes: tuple[str, ...]
    purpose: str
    action: Literal["read", "write"] = "read"
    recipient: tuple[str, ...] = ("ours",)
    retention: str | None = None
    justification: str | None = None
    context: _Context | None = None


class Gateway(OnBehalf, kw_only=True):
    """A request as `sayso decide` takes it."""

    subject: str


def on_behalf(caller: Caller, body: Any) -> Request:
    """A gateway's request, whose body is a `Gateway`. The decision point reads it, and words its mistakes."""
    if caller.role is not Role.GATEWAY:
        raise Forbidden("only a gateway may say who is asking")
    request = Request.from_json(body)
    if request.requester.owner:
        raise InvalidInput("a gateway cannot ask as the owner, since the answer would tell who exists")
    if len(request.justification or "") > MAX_JUSTIFICATION:
        raise InvalidInput(f"`justification` is longer than {MAX_JUSTIFICATION} characters")
    requester, context = request.requester, request.context
    named = (requester.id, requester.identity, requester.act_as, context.place)
    if sum(len(name or "") + 1 for name in (*named, *requester.groups, *request.recipient, *context.facts)) > _NAMES:
        raise InvalidInput(f"the requester, recipients and context come to more than {_NAMES:,} characters")
    return request
