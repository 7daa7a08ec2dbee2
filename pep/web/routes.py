"""Declare a route once. How its request is read, how it answers and its entry in /openapi.json all follow from that.

A view's name is its operation's id, and its docstring the summary and description. It is handed, by parameter:

- `caller`, who has one of the route's roles;
- `sent`, the JSON body, read as that parameter's type;
- each variable of the path, and what an annotation `Given` reads;
- under any other name, such as `vault`, that extension of the application.

It returns the answer's type, which is sent as JSON. Where that type says too little, as a Response does, it is
annotated with each `Content` that it can be.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_origin, get_type_hints, is_typeddict

from flask import Blueprint, Response

from pep.base import wire
from pep.base.caller import Caller, Role
from pep.web.messages import MAX_BODY_BYTES, Reply, body, extension, reply
from pep.web.parameters import Given

_T = TypeVar("_T")
_View = TypeVar("_View", bound=Callable[..., object])

Answer = Response | Reply
Guard = Callable[[Sequence[Role], Callable[[Caller], Answer]], Answer]
"""Goes on with the caller, if they have one of the roles."""

ANYONE: tuple[Role, ...] = ()
SERVICES, SUBJECTS, ADMINS = (Role.SERVICE,), (Role.SUBJECT,), (Role.ADMIN,)
REGISTRARS = (Role.REGISTRAR, Role.ADMIN)
VARIABLE = re.compile(r"<(?:\w+:)?(\w+)>")


class Unfinished:
    """Annotates an optional member of an answer. If it is there, the status is 202."""


class Tag(NamedTuple):
    name: str
    description: str


class Content(NamedTuple):
    """A body in one media type."""

    media_type: str
    shape: object
    example: object = None


@dataclass(frozen=True, slots=True)
class Tagged(Generic[_T]):
    """An answer that may have an ETag."""

    content: _T
    etag: str | None


class Versioned(Tagged[_T]):
    """An answer that always has one."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """What a route says that its view's signature cannot."""

    status: int = 200
    limit: int = MAX_BODY_BYTES
    example: object = None
    """Of `sent`, about the shop in `policies/shop`. Tests send it, and it must succeed."""
    needs: Sequence[str] = ()
    """Members that the body's type lets a caller leave out, and this route does not."""
    takes: Sequence[Content] = ()
    """For a view that reads its body itself."""
    refusals: Mapping[int, str | None] = field(default_factory=dict)
    """Why, by status, besides those that follow from the roles, body and parameters. None takes one of those away."""
    besides_problems: Mapping[int, Sequence[Content]] = field(default_factory=dict)
    security: str | None = None
    """The scheme of a route whose credential has no role."""
    strict_slashes: bool = True
    shortcut: bool = False
    """Whether a server may go round Flask. Only for a POST that answers JSON, and never touches Flask's `request`."""
    paced: bool = False
    """Whether a server has it wait for a late sweeper. For a POST that releases keys."""


class Route:
    def __init__(
        self, area: "Area", rule: str, roles: Sequence[Role], guard: Guard | None, view: Any, options: Options
    ) -> None:
        if roles and guard is None:
            raise TypeError(f"{rule} has roles, and no guard to hold callers to them")
        self.area, self.roles, self.view, self.options = area, roles, view, options
        self._guard = guard if roles else None

        hints = get_type_hints(view, include_extras=True)
        returned, self._takes_caller = hints.pop("return"), hints.pop("caller", None) is not None
        self.tagging = get_origin(returned) if get_origin(returned) in (Tagged, Versioned) else None
        self.answer = get_args(returned)[0] if self.tagging else returned
        members = get_type_hints(self.answer, include_extras=True) if is_typeddict(self.answer) else {}
        self.may_be_pending = [name for name, kind in members.items() if kind == wire.Progress]
        self._unfinished = [
            name for name, kind in members.items() for inner in get_args(kind) if Unfinished in get_args(inner)
        ]
        self.sent = hints.pop("sent", None)
        self.variables = {name: hints.pop(name) for name in VARIABLE.findall(rule)}
        self.given = {name: note for name, kind in hints.items() for note in get_args(kind) if isinstance(note, Given)}
        self._extensions = hints.keys() - self.given.keys()

    def __call__(self, **variables: object) -> Response:
        answer = self.answer_directly(**variables)
        return answer.response() if isinstance(answer, Reply) else answer

    def answer_directly(self, **variables: object) -> Answer:
        """The credential is checked before the body is read."""
        if self._guard is None:
            return self._serve(None, variables)
        return self._guard(self.roles, lambda caller: self._serve(caller, variables))

    def _serve(self, caller: Caller | None, arguments: dict[str, object]) -> Answer:
        for name in self._extensions:
            arguments[name] = extension(name)
        if self._takes_caller:
            arguments["caller"] = caller
        if self.sent is not None:
            arguments["sent"] = body(self.sent, self.options.limit)
        for name, given in self.given.items():
            arguments[name] = given.read(caller)

        content, etag = self.view(**arguments), None
        if self.tagging:
            content, etag = content.content, content.etag
        if isinstance(content, Response):
            if etag:
                content.set_etag(etag)
            return content
        pending = (self.may_be_pending and any(content[name] == "pending" for name in self.may_be_pending)) or (
            self._unfinished and any(name in content for name in self._unfinished)
        )
        return reply(content, 202 if pending else self.options.status, etag)


class Area:
    """The routes of one module. `refusals` are those that they all have."""

    def __init__(
        self, name: str, tag: Tag, guard: Guard | None = None, refusals: Mapping[int, str] | None = None
    ) -> None:
        self.blueprint = Blueprint(name, __name__)
        self.tag, self.refusals, self._guard = tag, refusals or {}, guard

    def route(
        self, rule: str, roles: Sequence[Role], *, guard: Guard | None = None, **options: Any
    ) -> Callable[[_View], _View]:
        """`rule` is a method and a path, and `options` are those of `Options`."""

        def declare(view: _View) -> _View:
            route, (method, path) = (
                Route(self, rule, roles, guard or self._guard, view, Options(**options)),
                rule.split(),
            )
            self.blueprint.add_url_rule(
                path, view.__name__, route, methods=[method], strict_slashes=route.options.strict_slashes
            )
            return view

        return declare
