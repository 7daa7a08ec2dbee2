"""What every Sayso server answers, whether or not it holds a vault."""

from contextlib import suppress
from typing import Annotated, Literal, TypedDict

import msgspec
from flask import Response, current_app

from pep.base import metrics, wire
from pep.base.errors import Unavailable
from pep.web import openapi
from pep.web.messages import JSON
from pep.web.routes import ANYONE, Area, Content, Tag

TAG = Tag("Server", "Health, metrics, public keys and this description.")
DOWN = {503: "A database is down."}

area = Area("health", TAG)


class Health(TypedDict):
    status: Literal["ok", "ready"]


class Description(TypedDict):
    openapi: str


@area.route("GET /healthz", ANYONE)
def get_health() -> Health:
    """Check that the process answers."""
    return {"status": "ok"}


@area.route("GET /readyz", ANYONE, refusals=DOWN)
def get_readiness() -> Health:
    """Check that a request could be served."""
    if held := current_app.extensions.get("vault") or current_app.extensions.get("store"):
        held.check()
    return {"status": "ready"}


@area.route("GET /metrics", ANYONE)
def get_metrics() -> Annotated[Response, Content("text/plain", str)]:
    """Get the metrics, for Prometheus."""
    backlog = {}
    if "vault" in current_app.extensions:
        with suppress(Unavailable):  # the other figures matter most when the database is down
            backlog = current_app.extensions["vault"].backlog()
    return Response(metrics.exposition(backlog), content_type="text/plain; version=0.0.4; charset=utf-8")


@area.route("GET /openapi.json", ANYONE)
def get_open_api() -> Annotated[msgspec.Raw, Content(JSON, Annotated[Description, wire.OPEN])]:
    """Get this description."""
    kept = current_app.extensions
    if "openapi" not in kept:  # made on first use, when every route is there
        kept["openapi"] = msgspec.json.encode(openapi.describe(current_app))
    return msgspec.Raw(kept["openapi"])
