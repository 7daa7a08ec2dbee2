"""Read a request's body; write a JSON answer."""

from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar
from wsgiref.types import WSGIEnvironment

import msgspec
from flask import Response, current_app, request
from werkzeug.exceptions import BadRequest
from werkzeug.wsgi import get_content_length, get_input_stream

from pdp import safejson
from pdp.errors import RequestError
from pep.base.errors import InvalidInput, TooLarge

JSON = "application/json"
MAX_BODY_BYTES = 8 * 1024 * 1024
STREAMS = "sayso.streams"
"""In the WSGI environment of a request whose answer must be passed on piece by piece."""

_BODY = "sayso.body"
_T = TypeVar("_T")

outside_flask: ContextVar[tuple[WSGIEnvironment, Mapping[str, Any]] | None] = ContextVar("outside_flask", default=None)
"""The environment and the application's extensions, while `pep.server.shortcut` serves a request."""


class Reply(NamedTuple):
    """A JSON answer, which costs far less to make than a Response."""

    content: bytes
    status: int
    etag: str | None = None

    def response(self) -> Response:
        response = Response(self.content, self.status, content_type=JSON)
        if self.etag:
            response.set_etag(self.etag)
        return response


def environment() -> WSGIEnvironment:
    return outside[0] if (outside := outside_flask.get()) else request.environ


def extension(name: str) -> Any:
    return (outside[1] if (outside := outside_flask.get()) else current_app.extensions)[name]


def raw_body(limit: int = MAX_BODY_BYTES) -> bytes:
    """It is kept, since a request is served again after a deadlock."""
    environ = environment()
    if _BODY not in environ:
        environ[_BODY] = _read(environ, limit)
    kept: bytes = environ[_BODY]
    return kept


def _read(environ: WSGIEnvironment, limit: int) -> bytes:
    body, stated = bytearray(), get_content_length(environ)
    stream = environ["wsgi.input"] if "wsgi.input_terminated" in environ else get_input_stream(environ)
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
    return reply(content, status).response()


def reply(content: object, status: int, etag: str | None = None) -> Reply:
    return Reply(msgspec.json.encode(content) + b"\n", status, etag)
