"""What a view takes from the path, the query and the headers. One annotation both reads it and describes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from flask import request
from msgspec import Meta

from pep.base.errors import InvalidInput


class Parameter(NamedTuple):
    place: Literal["path", "query", "header"]
    name: str
    shape: object
    """Annotated with its description."""
    required: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Given:
    """Annotates a view's parameter. `read` is handed the caller, and may answer with any of `refusals`."""

    read: Callable[[Any], object]
    parameters: Sequence[Parameter]
    refusals: Mapping[int, str] = field(default_factory=dict)


class Paging(NamedTuple):
    limit: int
    before: str | None


def segment(description: str, example: str = "9f2c41d07be54a6c8d3e1b5a70c6f284") -> Meta:
    return Meta(description=description, examples=[example], min_length=1)


def _if_match(_: object) -> set[str] | None:
    """The strong tags, or None if the request sets no condition."""
    if "If-Match" not in request.headers or request.if_match.star_tag:
        return None
    return request.if_match.as_set()


def _paging(_: object) -> Paging:
    limit = request.args.get("limit", "100")
    if not (limit.isascii() and limit.isdigit() and len(limit) <= 9):
        raise InvalidInput("`limit` is not a whole number")
    return Paging(int(limit), request.args.get("before"))


_ETAG = Annotated[str, Meta(description="The ETag of an earlier answer. Without it, the last write wins.")]
_LIMIT = Annotated[int, Meta(description="The most in a page.", ge=1, le=1000, extra_json_schema={"default": 100})]
_BEFORE = Annotated[str, Meta(description="The `next` of the page before.")]

IfMatch = Annotated[
    set[str] | None,
    Given(_if_match, [Parameter("header", "If-Match", _ETAG)], {412: "`If-Match` is not the ETag as it is now."}),
]
Page = Annotated[
    Paging,
    Given(
        _paging,
        [Parameter("query", "limit", _LIMIT), Parameter("query", "before", _BEFORE)],
        {422: "`limit` or `before` is invalid."},
    ),
]
