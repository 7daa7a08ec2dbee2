"""Guard a Flask view with a read."""

from collections.abc import Callable
from functools import wraps
from http import HTTPStatus
from typing import Any

from flask import abort, current_app

from pep.base.errors import RequestFailed, SaysoError
from pep.client.results import Reading

View = Callable[..., Any]


def guard(read: Callable[[str], Reading], subject: str | Callable[[], str], partial: bool) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(*args: Any, **kwargs: Any) -> Any:
            try:
                reading = read(subject() if callable(subject) else str(kwargs[subject]))
            except SaysoError as error:
                current_app.logger.error("Sayso gave no decision: %s", error)
                malformed = isinstance(error, RequestFailed) and error.status == HTTPStatus.UNPROCESSABLE_ENTITY
                abort(HTTPStatus.FORBIDDEN if malformed else HTTPStatus.SERVICE_UNAVAILABLE)
            if not reading.permitted or (not partial and (reading.denied or reading.ask)):
                abort(HTTPStatus.FORBIDDEN)
            return current_app.ensure_sync(view)(*args, **kwargs, values=reading.values)

        return guarded

    return decorate
