"""What every Sayso server has, whether or not it holds a vault."""

from contextlib import suppress
from functools import cache

import msgspec
from flask import Flask, Response, current_app, request

from pep import metrics
from pep.errors import Unavailable
from pep.http import problems
from pep.http.messages import answer


def base_app() -> Flask:
    app = Flask("sayso", static_folder=None)
    app.url_map.merge_slashes = False  # or the name "/a" in a path would be redirected to the name "a"
    app.register_error_handler(Exception, problems.from_error)
    app.after_request(_keep_private)
    app.after_request(_echo_request_id)
    app.add_url_rule("/healthz", "health", lambda: answer({"status": "ok"}))
    app.add_url_rule("/readyz", "readiness", _readiness)
    app.add_url_rule("/metrics", "metrics", _metrics)
    description = cache(lambda: _describe(app))
    app.add_url_rule("/openapi.json", "openapi", lambda: answer(description()))
    return app


def _describe(app: Flask) -> msgspec.Raw:
    """On first use, when every route is there. A store that is never asked loads no XACML engine for it."""
    from pep.http.openapi.document import describe

    return msgspec.Raw(msgspec.json.encode(describe(app)))


def _readiness() -> Response:
    for part in ("vault", "store"):
        if part in current_app.extensions:
            current_app.extensions[part].check()
    return answer({"status": "ready"})


def _metrics() -> Response:
    backlog = {}
    if "vault" in current_app.extensions:
        with suppress(Unavailable):  # the other figures matter most when the database is down
            backlog = current_app.extensions["vault"].backlog()
    return Response(metrics.exposition(backlog), content_type="text/plain; version=0.0.4; charset=utf-8")


def _keep_private(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response


def _echo_request_id(response: Response) -> Response:
    """AuthZEN asks for this, on errors too. Only ASCII is sure to come back as the bytes that were sent."""
    sent = request.headers.get("X-Request-ID")
    if sent and sent.isascii() and sent.replace("\t", " ").isprintable():
        response.headers["X-Request-ID"] = sent
    return response
