"""What every Sayso server answers, whether or not it holds a vault."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, NotRequired, TypedDict

import msgspec
from flask import Flask, Response, current_app
from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from pep.base import metrics, wire
from pep.base.errors import Unavailable
from pep.database.batching import Batcher
from pep.database.condition import Condition
from pep.database.engine import Database
from pep.store.orders import Order
from pep.web import openapi
from pep.web.messages import JSON
from pep.web.problems import NotReady
from pep.web.routes import ANYONE, Area, Content, Tag

TAG = Tag("Server", "Health, metrics, public keys and this description.")
DOWN = {503: "A database is down."}

area = Area("health", TAG)


class Health(TypedDict):
    status: Literal["ok"]


class Readiness(TypedDict):
    """It is `degraded` if only the store fails: decisions are made, but values cannot be read or written."""

    status: Literal["ready", "degraded"]
    failing: NotRequired[dict[str, str]]


class Description(TypedDict):
    openapi: str


@area.route("GET /healthz", ANYONE)
def get_health() -> Health:
    """Check that the process answers."""
    return {"status": "ok"}


@area.route("GET /readyz", ANYONE, refusals=DOWN)
def get_readiness() -> Readiness:
    """Check that a request could be served.

    It commits a transaction on each database. `failing` says what is wrong with `keys` or `store`.
    """
    kept = current_app.extensions
    failing = kept.setdefault("probes", Batcher()).submit(None, lambda waiting: [_failing(kept)] * len(waiting))
    if ("keys" if "vault" in kept else "store") in failing:
        raise NotReady(failing)
    return {"status": "degraded", "failing": failing} if failing else {"status": "ready"}


@area.route("GET /metrics", ANYONE)
def get_metrics() -> Annotated[Response, Content("text/plain", str)]:
    """Get the metrics, for Prometheus."""
    found = {part: database.condition(probe=False) for part, database in databases(current_app).items()}
    backlog = {}
    if "keys" in found and not found["keys"].fault:
        with suppress(Unavailable):  # the other figures matter most when the database is down
            backlog = current_app.extensions["vault"].backlog()
    text = metrics.exposition(backlog) + generate_latest(_Conditions(found))
    return Response(text, content_type="text/plain; version=0.0.4; charset=utf-8")


@area.route("GET /openapi.json", ANYONE)
def get_open_api() -> Annotated[msgspec.Raw, Content(JSON, Annotated[Description, wire.OPEN])]:
    """Get this description."""
    kept = current_app.extensions
    if "openapi" not in kept:  # made on first use, when every route is there
        kept["openapi"] = msgspec.json.encode(openapi.describe(current_app))
    return msgspec.Raw(kept["openapi"])


def databases(app: Flask) -> dict[str, Database]:
    """Those that this process opens itself."""
    holders = {"keys": app.extensions.get("vault"), "store": app.extensions.get("store")}
    return {part: holder.database for part, holder in holders.items() if holder}


def _failing(kept: Mapping[str, Any]) -> dict[str, str]:
    vault = kept.get("vault")
    failing: dict[str, str] = {}
    parts = {"keys": vault.database, "store": vault.store} if vault else {"store": kept.get("store")}
    for part, checked in parts.items():
        try:
            if checked:
                checked.check()
            if vault and part == "store" and not failing:
                vault.order(Order())  # it must also trust this PEP's key and clock
        except Unavailable as error:
            failing[part] = str(error)
    return failing


class _Conditions(Collector):
    def __init__(self, found: Mapping[str, Condition]) -> None:
        self._found = found

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("sayso_database_up", "Whether it answers.", labels=["database"])
        standbys = GaugeMetricFamily("sayso_database_standbys", "Those connected or with a slot.", labels=["database"])
        at_risk = GaugeMetricFamily(
            "sayso_database_no_synchronous_standby",
            "1 if it has standbys, all asynchronous.",
            labels=["database"],
        )
        for part, one in self._found.items():
            up.add_metric([part], one.fault is None)
            if one.reachable:
                standbys.add_metric([part], one.standbys)
                at_risk.add_metric([part], one.asynchronous)
        yield from (gauge for gauge in (up, standbys, at_risk) if gauge.samples)
