"""Give each request an id, a line in the log and a place in the metrics."""

import random
import re
import time
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from pep.base import logs, metrics
from pep.web.messages import STREAMS

ROUTE = "sayso.route"
"""In the WSGI environment of a request that Flask did not route."""

# Anything else that a caller sends as an id might be an identifier, so it is answered but not logged.
_OPAQUE = re.compile(r"[0-9a-fA-F]{8}(-?[0-9a-fA-F]{4}){4}[0-9a-fA-F]{8}")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
# Named, since the annotations of an inner function are worked out for each request.
_Headers = list[tuple[str, str]]
_Write = Callable[[bytes], object]


def observed(app: WSGIApplication, *, log_requests: bool) -> WSGIApplication:
    under_way: set[int] = set()

    def observe(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        began, sent = time.perf_counter(), environ.get("HTTP_X_REQUEST_ID")
        name = sent if sent and _OPAQUE.fullmatch(sent) else f"{random.getrandbits(128):032x}"  # it is no secret
        logs.request_id.set(name)

        def start(status: str, headers: _Headers, exc_info: Any = None) -> _Write:
            # The route's pattern, and never the path, which may hold a one-time link or whatever a stranger typed.
            rule = getattr(environ.get("werkzeug.request"), "url_rule", None)
            route, seconds = rule.rule if rule else environ.get(ROUTE, ""), time.perf_counter() - began
            method = environ["REQUEST_METHOD"] if environ["REQUEST_METHOD"] in _METHODS else "other"
            metrics.answered(method, route, status[:3], seconds)
            if log_requests:
                logs.write(
                    "info", "request", method=method, route=route, status=int(status[:3]), ms=round(seconds * 1000, 2)
                )
            return start_response(status, headers if sent else [*headers, ("X-Request-ID", name)], exc_info)

        under_way.add(id(environ))
        try:
            body = app(environ, start)
        finally:
            under_way.discard(id(environ))
            if not under_way:  # so that a worker at rest has counted everything
                metrics.settle()
        if environ.get(STREAMS):
            return body
        try:
            return list(body)  # granian sends a list in one step
        finally:
            if close := getattr(body, "close", None):
                close()

    return observe
