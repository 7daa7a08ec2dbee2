"""Workload C: `sayso serve`, with its default settings and 10,000 people of workload A, beside Cerbos.

Authentication, the durable audit log, the sweeper, metrics and the request log are all on. wrk runs on the same
machine. The contenders take turns, a figure is the median of the rounds, and a ratio is the median of the rounds' own.
Each round has new requests, and everybody's policy has been read beforehand. Each server has a vault of its own.
"""

import shutil
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from statistics import median

import sqlalchemy as sa

from bench import cerbos, consent
from bench.consent import Access
from bench.rows import Row, WrongAnswer, microseconds
from bench.serving import CONNECTIONS, Load, access_json, new_vault, serving, wrk
from pep import Client
from pep.auth import tokens
from pep.base.caller import Role, operator
from pep.database.tables import pointers
from pep.protocol.holder import Holder
from pep.records import registration
from pep.settings import Home
from pep.vault import Vault
from tests.pep.cluster import Cluster, own_folder

PEOPLE = 10_000

_ROUNDS, _SECONDS = 9, 2
_CHECKED = 500
_DUE_SECONDS, _SHORT_TICKET_SECONDS = 60, 10
_DECIDE, _TICKETS, _FILTER = "/v1/decide", "/v1/tickets", "/v1/filter"


class _Served:
    """A server, its callers' tokens by user, and what they will ask."""

    def __init__(self, url: str, issued: Mapping[str, str], folder: Path) -> None:
        self.url, self._tokens, self._folder = url, issued, folder
        self._accesses, self._holder = consent.accesses(PEOPLE, named=True), Holder().public
        self._offered = next(one for one in self._accesses if (one.group, one.purpose) in consent.OFFERED)

    def load(
        self, route: str, seconds: int = _SECONDS, connections: int = CONNECTIONS, *, keep_alive: bool = True
    ) -> Load:
        more = {"holder_key": self._holder} if route == _TICKETS else {}
        some = islice(self._accesses, min(6000 * seconds, 30_000))
        requests = [(self._tokens[one.user], access_json(one) | more) for one in some]
        return wrk(self.url + route, requests, self._folder, seconds, connections, keep_alive=keep_alive)

    def warm(self, workers: int) -> None:
        """Enough filters that every worker is all but sure to get one, and so to read everybody's policy."""
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda _: self.filter(check=False), range(1 + 6 * (workers - 1))))

    def filter(self, *, check: bool = True) -> Load:
        """The rate is of people."""
        everyone = [consent.subject(person) for person in range(PEOPLE)]
        asked = replace(self._offered, attributes=self._offered.attributes[:2], time=datetime.now(UTC))
        with self._client(asked) as client:
            start = time.perf_counter()
            given = client.filter(everyone, asked.attributes, purpose=asked.purpose)
            seconds = time.perf_counter() - start
        if check:
            right = [name for n, name in enumerate(everyone) if len(consent.permitted(replace(asked, person=n))) == 2]
            _compare(given, right, asked)
        return Load(PEOPLE / seconds, seconds * 1e6, seconds * 1e6)

    @contextmanager
    def filtering(self) -> Iterator[None]:
        done = threading.Event()

        def repeat() -> None:
            while not done.is_set():
                self.filter(check=False)

        with ThreadPoolExecutor(1) as pool:
            repeating = pool.submit(repeat)
            try:
                yield
            finally:
                done.set()
            repeating.result()

    def reads(self) -> list[float]:
        """The microseconds of each whole `Client.read`, in order. Its decision and its values are checked."""
        times = []
        with ExitStack() as stack:
            clients: dict[str, Client] = {}
            for drawn in islice(self._accesses, _CHECKED):
                if drawn.user not in clients:
                    clients[drawn.user] = stack.enter_context(self._client(drawn))
                access, start = replace(drawn, time=datetime.now(UTC)), time.perf_counter()
                given = clients[access.user].read(access.subject, access.attributes, purpose=access.purpose).values
                times.append((time.perf_counter() - start) * 1e6)
                values = consent.values(access.person)
                _compare(given, {name: values[name] for name in consent.permitted(access)}, access)
        return sorted(times)

    def _client(self, access: Access) -> Client:
        return Client(self.url, token=self._tokens[access.user], timeout=120)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory(prefix="sayso-bench-") as scratch, own_folder() as theirs:
        folder = Path(scratch)
        issued = fill(new_vault(folder / "filled")[0])
        yield from on_sqlite(folder, issued)
        cluster = Cluster(theirs)
        try:
            home = new_vault(folder / "postgresql", keys_database=cluster.url(), store_database=cluster.url())[0]
            yield from on_postgresql(folder, fill(home))
        finally:
            cluster.crash()


def fill(home: Home) -> dict[str, str]:
    """Register the people, and return a token for each member of staff."""
    with Vault(home) as vault:
        for person in range(PEOPLE):
            name, policy = consent.subject(person), consent.policy(person, named=True)
            registration.register(vault, operator(), name, consent.values(person), policy)
        return {
            user: tokens.issue(vault, operator(), Role.SERVICE, user, seconds=86400, groups=(group,))[0]
            for group, users in consent.STAFF.items()
            for user in users
        }


def on_sqlite(folder: Path, issued: Mapping[str, str]) -> Iterator[Row]:
    with ExitStack() as stack:
        # A filter leaves everybody fresh in its worker's memory, so it has a server of its own.
        one, two, four, eight, sifting = (
            stack.enter_context(_served(shutil.copytree(folder / "filled", folder / f"sqlite{place}"), issued, workers))
            for place, workers in enumerate((1, 2, 4, 8, 1))
        )
        several = {"two": two, "four": four, "eight": eight}
        peer, loads = stack.enter_context(cerbos.serving(folder / "cerbos")), defaultdict[str, list[Load]](list)
        accesses = consent.accesses(PEOPLE, 1, named=True)
        cerbos.check(peer, islice(accesses, _CHECKED))
        for _ in range(_ROUNDS):
            bodies = [("", cerbos.body(access)) for access in islice(accesses, 5000 * _SECONDS)]
            loads["Cerbos"].append(wrk(peer + cerbos.ROUTE, bodies, folder, _SECONDS, CONNECTIONS))
            for route in _DECIDE, _TICKETS:
                loads[route].append(one.load(route))
                for many, served in several.items():
                    loads[f"{many} {route}"].append(served.load(route))
            for many, served in ("one", one), ("two", two), ("four", four):
                loads[f"{many} closing"].append(served.load(_DECIDE, keep_alive=False))
            loads[_FILTER].append(sifting.filter())

        def ratio(name: str, to: str) -> str:
            ratios = [ours.rate / other.rate for ours, other in zip(loads[name], loads[to], strict=True)]
            return f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"

        named = {"Cerbos, a decision": "Cerbos", "Sayso, a decision": _DECIDE, "Sayso, a ticket and keys": _TICKETS}
        named |= {"Sayso, a decision, two workers": f"two {_DECIDE}", "Sayso, a person in a filter": _FILTER}
        bars = {label: 1e6 / median(load.rate for load in loads[name]) for label, name in named.items()}
        yield Row("C, servers under wrk", f"Cerbos: {_figure(*loads['Cerbos'])}", bars)
        for route in _DECIDE, _TICKETS:
            yield Row(f"C, `{route}`", f"{_figure(*loads[route])}; {ratio(route, 'Cerbos')} of Cerbos")
            for many in several:
                both = f"{_figure(*loads[f'{many} {route}'])}; {ratio(f'{many} {route}', route)} of one worker"
                yield Row(f"C, `{route}`, {many} workers", f"{both}; {ratio(f'{many} {route}', 'Cerbos')} of Cerbos")
        for many in "one", "two", "four":
            both = f"{_figure(*loads[f'{many} closing'])}; {ratio(f'{many} closing', 'one closing')} of one worker"
            yield Row(f"C, `{_DECIDE}`, a connection for each request, workers: {many}", both)
        people = median(load.rate for load in loads[_FILTER])
        yield Row(f"C, `{_FILTER}` of 10,000", f"{people:,.0f} people a second; {ratio(_FILTER, 'Cerbos')} of Cerbos")

        for connections in 1, CONNECTIONS:
            with sifting.filtering():
                beside = sifting.load(_DECIDE, 3 * _SECONDS, connections)
            yield Row(f"C, `{_DECIDE}` beside filters of 10,000, connections: {connections}", _figure(beside))
        reads = one.reads()
        figure = f"p50 {microseconds(median(reads))}, p99 {microseconds(reads[len(reads) * 99 // 100])}"
        yield Row("C, the whole `Client.read`, one at a time", figure)

    home = shutil.copytree(folder / "filled", folder / "due")
    with (home / "sayso.toml").open("a") as settings:
        settings.write(f"ticket_seconds = {_SHORT_TICKET_SECONDS}\n")
    with _served(home, issued, 1) as due:
        figure = f"{_figure(due.load(_TICKETS, _DUE_SECONDS))}; the sweeper ends {_lateness(home):.0f} s late"
        yield Row(f"C, `{_TICKETS}` for {_DUE_SECONDS} s, with tickets of {_SHORT_TICKET_SECONDS} s", figure)


def on_postgresql(folder: Path, issued: Mapping[str, str]) -> Iterator[Row]:
    for workers in 1, 2, 4:
        with _served(folder / "postgresql", issued, workers) as served:
            for route in _DECIDE, _TICKETS:
                figure = _figure(*(served.load(route) for _ in range(3)))
                yield Row(f"C, PostgreSQL, `{route}`, workers: {workers}", figure)
            if workers == 1:
                yield Row(f"C, PostgreSQL, `{_FILTER}` of 10,000", f"{served.filter().rate:,.0f} people a second")
                with served.filtering():
                    beside = served.load(_DECIDE, 3 * _SECONDS, 1)
                yield Row(f"C, PostgreSQL, `{_DECIDE}` beside filters of 10,000, connections: 1", _figure(beside))


@contextmanager
def _served(home: Path, issued: Mapping[str, str], workers: int) -> Iterator[_Served]:
    with serving("pep", "serve", "--home", home, "--workers", str(workers)) as server:
        served = _Served(server.url, issued, home.parent)
        served.warm(workers)
        yield served


def _lateness(home: Path) -> float:
    """How long ago the earliest ticket ended whose values still have their keys."""
    with Vault(Home.at(home)) as vault, vault.read() as tx:
        due: int | None = tx.connection.scalar(sa.select(sa.func.min(pointers.c.stale_at)))
    return max(0, tx.now - (due or tx.now) - vault.settings.sweep_seconds)


def _figure(*loads: Load) -> str:
    rate, p50, p99 = (median(getattr(load, name) for load in loads) for name in ("rate", "p50", "p99"))
    return f"{rate:,.0f} a second, p50 {p50 / 1000:.1f} ms, p99 {p99 / 1000:.1f} ms"


def _compare(given: object, right: object, access: Access) -> None:
    """Rules have hours, so an answer that was given as the hour turned proves nothing."""
    if given != right and access.time.hour == datetime.now(UTC).hour:
        raise WrongAnswer(f"the server's answer to {access} is not the right one")
