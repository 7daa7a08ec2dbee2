"""A row of the tables: what a route does, for whom, what it takes besides its body, and what it answers."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from pep.auth.caller import Role
from pep.http.openapi.schemas import Schema, text, whole

Parameter = dict[str, Any]

ANYONE: tuple[Role, ...] = ()
SERVICES, SUBJECTS, ADMINS = (Role.SERVICE,), (Role.SUBJECT,), (Role.ADMIN,)


@dataclass(frozen=True, slots=True)
class Content:
    """A body in one media type. Its `shape` is a schema, or the msgspec type that reads it."""

    media_type: str
    shape: Schema | type
    example: object


@dataclass(frozen=True, slots=True)
class Operation:
    """The refusals that follow from its roles, body and parameters are added for it. `refusals` has the others."""

    id: str
    summary: str
    roles: tuple[Role, ...]
    answer: Schema | tuple[Content, ...]
    _: KW_ONLY
    description: str = ""
    status: int = 200
    example: object = None
    """Of the JSON body, whose type is the view's."""
    needs: tuple[str, ...] = ()
    """Members that the type lets a caller leave out, and this route does not."""
    alternative: Schema | None = None
    """Another form of that body."""
    takes: tuple[Content, ...] = ()
    """For a view that reads its body itself."""
    parameters: tuple[Parameter, ...] = ()
    etag: Literal["always", "sometimes"] | None = None
    may_be_pending: bool = False
    refusals: Mapping[int, str | None] = field(default_factory=dict)
    """Why, by status. None stands for one that would follow, but that this route never gives."""
    besides_problems: Mapping[int, tuple[Content, ...]] = field(default_factory=dict)
    security: str | None = None
    """The scheme of a route whose credential has no role."""


def parameter(place: str, name: str, description: str, schema: Schema) -> Parameter:
    return {"name": name, "in": place, "description": description, "required": place == "path", "schema": schema}


def segment(name: str, description: str, example: str = "9f2c41d07be54a6c8d3e1b5a70c6f284") -> Parameter:
    return parameter("path", name, description, text(example, minLength=1))


IF_MATCH = parameter(
    "header", "If-Match", "The ETag of an earlier answer. Without it, the last write wins.", {"type": "string"}
)
PAGING = (
    parameter("query", "limit", "The most in a page.", whole(100, minimum=1, maximum=1000, default=100)),
    parameter("query", "before", "The `next` of the page before.", {"type": "string"}),
)
