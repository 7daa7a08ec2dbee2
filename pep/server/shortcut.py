"""Serve the routes that only release without Flask's request and response, which cost more than the release.

The route, with its guard and its view, is the one that Flask has. Flask still words every error, says which headers an
answer has, and takes any request with a header that its hooks act on.
"""

from collections.abc import Iterable
from functools import partial
from typing import cast
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from flask import Flask
from werkzeug.http import quote_etag

from pep.database.retries import retrying
from pep.server import bare, lanes
from pep.server.crowding import Seats
from pep.server.observing import ROUTE
from pep.web import acting_for, messages, problems
from pep.web.messages import Reply
from pep.web.routes import Route

_SHARING_A_COMMIT = 64


def around(app: Flask, seats: Seats) -> WSGIApplication:
    """The application, with its shortcuts and in its lanes."""
    long, releases = lanes.Lane(), lanes.Lane(_SHARING_A_COMMIT)
    usual = lanes.within(lanes.in_short_turns(app), lanes.Lane(), long)
    posts: dict[str, WSGIApplication] = {}
    for rule in app.url_map.iter_rules():
        if isinstance(route := app.view_functions[rule.endpoint], Route):
            way = usual
            if route.options.shortcut:
                way = lanes.within(_direct(app, route, rule.rule, seats), releases, long)
            if route.options.paced:
                way = lanes.after(app.extensions["vault"].pace.wait, way)
            if way is not usual:
                posts |= dict.fromkeys((rule.rule, app.extensions["root"] + rule.rule), way)

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        chosen = posts.get(environ["PATH_INFO"], usual) if environ["REQUEST_METHOD"] == "POST" else usual
        return chosen(environ, start_response)

    return serve


def _direct(app: Flask, route: Route, path: str, seats: Seats) -> WSGIApplication:
    with app.test_request_context(path, method="POST"):
        blank = app.process_response(Reply(b"", 200).response())
    fixed = [(name, value) for name, value in blank.headers if name != "Content-Length"]
    act, batcher = partial(retrying, route.answer_directly), app.extensions["vault"].batcher

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if "HTTP_ORIGIN" in environ or acting_for.KEY in environ:
            return app(environ, start_response)
        environ[ROUTE] = path
        earlier = messages.outside_flask.set((environ, app.extensions))
        try:
            content, status, etag = cast(Reply, act())
        except Exception as error:  # noqa: BLE001 - as the application's own handler does
            with app.request_context(environ):
                return app.process_response(problems.from_error(error))(environ, start_response)
        finally:
            messages.outside_flask.reset(earlier)
        headers = [*fixed, ("Content-Length", str(len(content)))]
        if etag:
            headers.append(("ETag", quote_etag(etag)))
        if sent := bare.request_id(environ):
            headers.append(("X-Request-ID", sent))
        if seats.is_surplus(batcher):
            headers.append(("Connection", "close"))  # granian leaves it out of HTTP/2
        start_response(f"{status} OK", headers)
        return [content]

    return serve
