"""Workload C: one worker of `sayso serve` on SQLite, with its default settings, and 10,000 people of workload A.

Authentication, the durable audit log, the sweeper, metrics and the request log are all on. The empty route is that
server's own /healthz. wrk runs on the same machine, the routes take turns, and a figure is the median of the rounds.
Each round has new requests, and everybody's policy has been read once beforehand.
"""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from statistics import median

from bench import consent
from bench.rows import Row, WrongAnswer, microseconds
from bench.serving import CONNECTIONS, Load, access_json, new_vault, serving, wrk
from pep import Client
from pep.base.caller import operator
from pep.protocol.holder import Holder
from pep.records import registration
from pep.vault import Vault

PEOPLE = 10_000

_ROUNDS = 5
_SECONDS = 3
_EMPTY = "/healthz"


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch:
        folder = Path(scratch)
        home, tokens = new_vault(folder / "home")
        with Vault(home) as vault:
            for person in range(PEOPLE):
                name = consent.subject(person)
                registration.register(vault, operator(), name, consent.values(person), consent.policy(person))
        with serving("pep", "serve", "--home", home.folder) as server:
            yield from _against(server.url, tokens, folder)


def _against(url: str, tokens: dict[str, str], folder: Path) -> Iterator[Row]:
    clients = {group: Client(url, token=token, timeout=120) for group, token in tokens.items()}
    accesses = consent.accesses(PEOPLE)
    more = {_EMPTY: None, "/v1/decide": {}, "/v1/tickets": {"holder_key": Holder().public}}
    loads: dict[str, list[Load]] = {route: [] for route in more}
    filtered = []
    _filter(clients, next(accesses))
    for _ in range(_ROUNDS):
        for route, extra in more.items():
            some = islice(accesses, 1 if extra is None else 8000 * _SECONDS)
            requests = ((tokens[one.group], None if extra is None else access_json(one) | extra) for one in some)
            loads[route].append(wrk(url + route, requests, folder, _SECONDS, CONNECTIONS))
        filtered.append(_filter(clients, next(one for one in accesses if (one.group, one.purpose) in consent.OFFERED)))

    yield Row("C, an empty Flask route", _figure(loads[_EMPTY]))
    for route in ("/v1/decide", "/v1/tickets"):
        ratio = median(one.rate / empty.rate for one, empty in zip(loads[route], loads[_EMPTY], strict=True))
        figure = f"{_figure(loads[route])}; {ratio:.2f} of the empty route"
        yield Row(f"C, `{route}`", figure)
    ratio = median(rate / single.rate for rate, single in zip(filtered, loads["/v1/decide"], strict=True))
    figure = f"{median(filtered):,.0f} people a second; {ratio:.1f} times `/v1/decide` under wrk"
    yield Row("`/v1/filter` of 10,000 people", figure)

    reads = sorted(_read(clients, access) for access in islice(accesses, 1000))
    yield Row(
        "C, the whole `Client.read`, one at a time", f"p50 {microseconds(reads[500])}, p99 {microseconds(reads[990])}"
    )
    for client in clients.values():
        client.close()


def _figure(loads: list[Load]) -> str:
    rate, p50, p99 = (median(getattr(load, name) for load in loads) for name in ("rate", "p50", "p99"))
    return f"{rate:,.0f} a second, p50 {p50 / 1000:.1f} ms, p99 {p99 / 1000:.1f} ms"


def _filter(clients: dict[str, Client], access: consent.Access) -> float:
    """People a second."""
    everyone, asked = [consent.subject(person) for person in range(PEOPLE)], access.attributes[:2]
    before, start = datetime.now(UTC), time.perf_counter()
    given = clients[access.group].filter(everyone, asked, purpose=access.purpose)
    seconds = time.perf_counter() - start
    asking = replace(access, attributes=asked, time=before)
    right = [name for n, name in enumerate(everyone) if len(consent.permitted(replace(asking, person=n))) == len(asked)]
    if given != right and before.hour == datetime.now(UTC).hour:
        raise WrongAnswer(f"the filter listed {len(given)} people, not {len(right)}")
    return PEOPLE / seconds


def _read(clients: dict[str, Client], access: consent.Access) -> float:
    before, start = datetime.now(UTC), time.perf_counter()
    given = clients[access.group].read(access.subject, access.attributes, purpose=access.purpose).values
    seconds = time.perf_counter() - start
    right = {name: consent.values(access.person)[name] for name in consent.permitted(replace(access, time=before))}
    if given != right and before.hour == datetime.now(UTC).hour:
        raise WrongAnswer(f"Client.read gave {list(given)}, not {list(right)}, for {access}")
    return seconds * 1e6
