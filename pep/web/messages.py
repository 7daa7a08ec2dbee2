"""Read a request's body; write a JSON answer."""

from typing import Any, TypeVar

import msgspec
from flask import Response, request
from werkzeug.exceptions import BadRequest

from pdp import safejson
from pdp.errors import RequestError
from pep.base.errors import InvalidInput, TooLarge

JSON = "application/json"
MAX_BODY_BYTES = 8 * 1024 * 1024
STREAMS = "sayso.streams"
"""In the WSGI environment of a request whose answer must be passed on piece by piece."""

_BODY = "sayso.body"
_T = TypeVar("_T")


def raw_body(limit: int = MAX_BODY_BYTES) -> bytes:
    """It is kept, since a request is served again after a deadlock."""
    if _BODY not in request.environ:
        request.environ[_BODY] = _read(limit)
    kept: bytes = request.environ[_BODY]
    return kept


def _read(limit: int) -> bytes:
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


def answer(content: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content) + b"\n", status, content_type=JSON)
