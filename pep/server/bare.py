"""What every Sayso server has, whether or not it holds a vault."""

from wsgiref.types import WSGIEnvironment

from flask import Flask, Response, request

from pep.api import health
from pep.server import placing
from pep.settings import Settings
from pep.web import acting_for, problems


def base_app(settings: Settings, url: str | None) -> Flask:
    """`url` is where callers reach it."""
    app = Flask("sayso", static_folder=None)
    app.url_map.merge_slashes = False  # or the name "/a" in a path would be redirected to the name "a"
    app.register_error_handler(Exception, problems.from_error)
    # `shortcut` asks these hooks once what they add to an answer. It must know of any that depends on the request.
    app.before_request(acting_for.refuse_elsewhere)
    app.after_request(_keep_private)
    app.after_request(_echo_request_id)
    app.register_blueprint(health.area.blueprint)
    placing.mount(app, url)
    placing.share(app, settings.cors_origins)
    return app


def _keep_private(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response


def _echo_request_id(response: Response) -> Response:
    if sent := request_id(request.environ):
        response.headers["X-Request-ID"] = sent
    return response


def request_id(environ: WSGIEnvironment) -> str | None:
    """The caller's, which AuthZEN asks to have back, on errors too. Only ASCII is sure to return as it was sent."""
    sent: str | None = environ.get("HTTP_X_REQUEST_ID")
    return sent if sent and sent.isascii() and sent.replace("\t", " ").isprintable() else None
