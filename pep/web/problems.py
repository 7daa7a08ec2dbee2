"""Every error leaves as an RFC 9457 problem."""

import errno
import logging
from dataclasses import asdict
from http import HTTPStatus
from typing import Literal, NotRequired, TypedDict

from flask import Response
from werkzeug.exceptions import HTTPException

from pdp.errors import PolicyError, RequestError
from pep.base import errors
from pep.web.messages import answer

MEDIA_TYPE = "application/problem+json"

_log = logging.getLogger("sayso.http")

# The first that matches counts.
_STATUS: dict[type[Exception], int] = {
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.TicketRefused: 403,
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.LostUpdate: 412,
    errors.TooLarge: 413,
    errors.InvalidInput: 422,
    PolicyError: 422,
    RequestError: 422,
    errors.TooManyRequests: 429,
    errors.Unavailable: 503,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class NotReady(errors.Unavailable):
    def __init__(self, failing: dict[str, str]) -> None:
        super().__init__("; ".join(failing.values()))
        self.failing = failing


class MistakeJson(TypedDict):
    file: str
    line: int | None
    message: str
    hint: str
    excerpt: str


class ProblemJson(TypedDict):
    """With 422 there may be `errors`, each mistake in a policy, or `identities` to choose from.

    With 403 from the store, `reason` says why it refuses a ticket. With 503 from `/readyz`, `failing` says what
    is wrong with each part.
    """

    type: str
    title: str
    status: int
    detail: str
    errors: NotRequired[list[MistakeJson]]
    identities: NotRequired[list[str]]
    failing: NotRequired[dict[str, str]]
    reason: NotRequired[Literal["signature", "store", "expired", "holder", "clock", "cell", "revoked", "gone"]]


def document(status: int, detail: str) -> ProblemJson:
    return {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}


def problem(status: int, detail: str, **more: object) -> Response:
    response = answer({**document(status, detail), **more}, status)
    response.content_type = MEDIA_TYPE
    response.headers.update(_HEADERS.get(status, {}))
    return response


def from_error(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        response = problem(error.code or 500, error.description or "")
        response.headers.update((name, value) for name, value in error.get_headers() if name != "Content-Type")
        return response
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        cause, error = error, errors.Unavailable("the server's disk is full")
        error.__cause__ = cause
    status = next((status for kind, status in _STATUS.items() if isinstance(error, kind)), None)
    if status is None:
        _log.error("a request failed", exc_info=error)
        return problem(500, "the server failed, and released nothing; its log has the cause")
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        _log.warning("a request was turned away", exc_info=error)
    if isinstance(error, PolicyError):
        return problem(status, str(error), errors=[asdict(mistake) for mistake in error.problems])
    if isinstance(error, errors.TicketRefused):
        return problem(status, str(error), reason=error.reason)
    if isinstance(error, NotReady):
        return problem(status, str(error), failing=error.failing)
    if isinstance(error, errors.ChooseIdentity):
        return problem(status, str(error), identities=error.identities)
    response = problem(status, str(error))
    if isinstance(error, errors.TooManyRequests):
        response.headers["Retry-After"] = str(error.seconds)
    return response
