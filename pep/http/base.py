"""What every Sayso server has, whether or not it holds a vault."""

from flask import Flask, Response

from pep.http import problems
from pep.http.messages import answer


def base_app() -> Flask:
    app = Flask("sayso", static_folder=None)
    app.register_error_handler(Exception, problems.from_error)
    app.after_request(_keep_private)
    app.add_url_rule("/healthz", "health", lambda: answer({"status": "ok"}))
    return app


def _keep_private(response: Response) -> Response:
    response.headers.setdefault("Cache-Control", "no-store")
    response.headers["X-Content-Type-Options"] = "nosniff"
    return response
