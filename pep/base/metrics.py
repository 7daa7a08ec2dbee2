"""Prometheus metrics. Nothing is counted that would tell a person who does not exist from one who said no."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess, values
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_FILE_BYTES = 2 * 1024 * 1024
_OURS = CollectorRegistry()

_DECISIONS = Counter(
    "sayso_decisions",
    "Attributes decided for one named person, by outcome and by the layer that refused.",
    ("outcome", "layer"),
    registry=_OURS,
)
_LATENCY = Histogram(
    "sayso_request_duration_seconds",
    "Time to answer a request.",
    ("method", "route", "status"),
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=_OURS,
)
_decisions, _latency = cache(_DECISIONS.labels), cache(_LATENCY.labels)  # finding a series costs more than adding to it


def share(folder: str) -> None:
    """Keep counts in files there, so that whichever worker is scraped answers for all. Call it before any is made."""
    # They are mapped into memory, where a page that a full disk has no room for kills the process. So take it now.
    files = [Path(folder, f"{kind}_{os.getpid()}.db") for kind in ("counter", "histogram")]
    try:
        for file in files:
            file.write_bytes(bytes(_FILE_BYTES))
    except OSError:  # this worker then counts for itself
        for file in files:
            file.unlink(missing_ok=True)
        return
    os.environ[_FOLDER] = folder
    values.ValueClass = values.MultiProcessValue(cache(os.getpid))  # type: ignore[no-untyped-call]


def decided(permitted: int, ask: int, denied: Mapping[str, str]) -> None:
    if permitted:
        _decisions("permitted", "").inc(permitted)
    if ask:
        _decisions("ask", "").inc(ask)
    layers = list(denied.values())
    for layer in set(layers):
        _decisions("denied", layer).inc(layers.count(layer))


def answered(method: str, route: str, status: str, seconds: float) -> None:
    _latency(method, route, status).observe(seconds)


def exposition(backlog: Mapping[str, int]) -> bytes:
    """`backlog` comes from the database, so every process reports the same."""
    registry = CollectorRegistry()
    registry.register(multiprocess.MultiProcessCollector(None) if _FOLDER in os.environ else _OURS)  # type: ignore[no-untyped-call]
    registry.register(_Backlog(backlog))
    return generate_latest(registry)


class _Backlog(Collector):
    def __init__(self, waiting: Mapping[str, int]) -> None:
        self._waiting = waiting

    def collect(self) -> Iterable[Metric]:
        gauge = GaugeMetricFamily("sayso_sweeper_backlog", "Work that is due and not yet done.", labels=["work"])
        for work, count in self._waiting.items():
            gauge.add_metric([work], count)
        return [gauge] if self._waiting else []
