"""Read a request's body and conditions; write a JSON answer."""

from typing import Any, TypeVar

import msgspec
from flask import Response, request
from werkzeug.exceptions import BadRequest

from pdp import safejson
from pdp.errors import RequestError
from pep.errors import InvalidInput, TooLarge

MAX_BODY_BYTES = 8 * 1024 * 1024

_T = TypeVar("_T")


def raw_body(limit: int = MAX_BODY_BYTES) -> bytes:
    body, stated, stream = bytearray(), request.content_length, request.stream
    if (stated or 0) <= limit:
        while len(body) <= limit:  # a chunked body states no length
            if len(body) == stated or not (chunk := stream.read(64 * 1024)):
                return bytes(body)
            body += chunk
    raise TooLarge(f"the body is larger than {limit:,} bytes")


def json_body(limit: int = MAX_BODY_BYTES) -> Any:
    try:
        return safejson.parse(raw_body(limit))
    except RequestError as error:
        raise BadRequest(f"the body is not valid JSON: {error}") from None


def body(shape: type[_T], limit: int = MAX_BODY_BYTES) -> _T:
    try:
        return msgspec.convert(json_body(limit), shape)
    except msgspec.ValidationError as error:
        raise InvalidInput(f"the body is not what this route takes: {str(error)[:300]}") from None


def if_match() -> set[str] | None:
    """The strong tags in If-Match, or None if the request sets no condition."""
    if "If-Match" not in request.headers or request.if_match.star_tag:
        return None
    return request.if_match.as_set()


def whole_number(name: str, default: int) -> int:
    """A parameter of the query string."""
    text = request.args.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) <= 9):
        raise InvalidInput(f"`{name}` is not a whole number")
    return int(text)


def answer(content: object, status: int = 200, *, etag: str | None = None) -> Response:
    response = Response(msgspec.json.encode(content) + b"\n", status, content_type="application/json")
    if etag:
        response.set_etag(etag)
    return response


def answer_change(content: dict[str, Any], *, etag: str | None = None, **outcomes: str) -> Response:
    """The change is made. 202 says that some of its `outcomes` are pending, and will finish by themselves."""
    return answer(content | outcomes, 202 if "pending" in outcomes.values() else 200, etag=etag)
