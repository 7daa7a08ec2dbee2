"""Prometheus metrics. Nothing is counted that would tell a person who does not exist from one who said no."""

import collections
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest, multiprocess, values
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_FILE_BYTES = 2 * 1024 * 1024
_MOST_UNSETTLED = 32
_PERMITTED, _ASKED = ("permitted", ""), ("ask", "")
_unsettled = collections.deque[list[tuple[str, str]]]()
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
    """It is counted by `settle`, with others: a series costs a lock and a write, however much is added."""
    _unsettled.append([_PERMITTED] * permitted + [_ASKED] * ask + [("denied", layer) for layer in denied.values()])
    if len(_unsettled) >= _MOST_UNSETTLED:
        settle()


def settle() -> None:
    outcomes = []
    with suppress(IndexError):
        while True:
            outcomes += _unsettled.popleft()
    for labels, count in collections.Counter(outcomes).items():
        _decisions(*labels).inc(count)


def answered(method: str, route: str, status: str, seconds: float) -> None:
    _latency(method, route, status).observe(seconds)


def exposition(backlog: Mapping[str, int]) -> bytes:
    """`backlog` comes from the database, so every process reports the same."""
    settle()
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
