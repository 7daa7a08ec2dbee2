"""Workers that queue for SQLite with a few requests each hand their connections to two of them."""

import fcntl
import os
import resource
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from json import dumps, loads
from pathlib import Path

import pytest
import sqlalchemy as sa

from pep.database import batching
from pep.database.tables import audit_entries
from tests.pep.cluster import until
from tests.pep.rig import FIVE, Server

ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}
CLIENTS = 24

reads_proc = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@pytest.fixture
def site(make_site):
    site = make_site(clock=time.time, sweep_seconds=3600)
    site.register()
    return site


class Crowd:
    """Clients who keep their connections open, and all ask while the database is locked."""

    def __init__(self, site, server, token, stack):
        self._site, self._server, self._token, self.answered = site, server, token, 0
        self._clients = [
            stack.enter_context(closing(HTTPConnection("127.0.0.1", server.port, timeout=60))) for _ in range(CLIENTS)
        ]

    def ask(self):
        """Returns how many were told to connect again."""
        with Path(f"{self._site.vault.database.file}-wal").open() as wal:
            fcntl.flock(wal, fcntl.LOCK_EX)
            for client in self._clients:
                client.request("POST", "/v1/decide", dumps(ACCESS), {"Authorization": f"Bearer {self._token}"})
            time.sleep(0.1)
        answers = [client.getresponse() for client in self._clients]
        assert all(loads(answer.read())["permitted"] for answer in answers)
        self.answered += len(answers)
        return sum(answer.will_close for answer in answers)

    def workers(self):
        """Those that hold a connection."""
        rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
        theirs = {
            f"socket:[{row[9]}]" for row in rows if row[1].endswith(f":{self._server.port:04X}") and row[3] == "01"
        }
        supervisor, found = self._server.process.pid, set()
        for worker in Path(f"/proc/{supervisor}/task/{supervisor}/children").read_text().split():
            for descriptor in Path(f"/proc/{worker}/fd").iterdir():
                with suppress(OSError):
                    if str(descriptor.readlink()) in theirs:
                        found.add(int(worker))
        return found

    def settle(self):
        for _ in range(100):
            if not self.ask() and len(self.workers()) <= 2:
                return self.workers()
        raise AssertionError(f"the connections are still spread over {len(self.workers())} workers")

    def hang_up(self):
        for client in self._clients:
            client.close()


@reads_proc
def test_connections_gather_on_two_workers_and_on_another_when_one_dies(site, marketer, tmp_path):
    with ExitStack() as stack:
        server = stack.enter_context(Server(tmp_path / "log", "serve", "--home", site.home.folder, "--workers", 4))
        crowd = Crowd(site, server, marketer, stack)
        for _ in range(100):  # until a third worker is up
            if crowd.ask():
                break
            crowd.hang_up()
        else:
            pytest.fail("no client was told to connect again")
        gathered = crowd.settle()
        assert len(gathered) == 2
        assert [crowd.ask() for _ in range(5)] == [0] * 5

        crowd.hang_up()
        dead, survivor = gathered
        os.kill(dead, signal.SIGKILL)
        until(lambda: not Path(f"/proc/{dead}").exists())
        assert len(crowd.settle() - {survivor}) == 1

    with site.vault.read() as tx:
        logged = tx.connection.scalar(sa.select(sa.func.count()).where(audit_entries.c.event == "decision"))
    assert logged == crowd.answered


@reads_proc
def test_with_many_workers_each_still_takes_many_connections(site, marketer, tmp_path):
    """Two may come to hold them all. By default, granian would divide 1,024 among the workers."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (2048, (before := resource.getrlimit(resource.RLIMIT_NOFILE))[1]))
    with ExitStack() as stack:
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, before)
        server = stack.enter_context(Server(tmp_path / "log", "serve", "--home", site.home.folder, "--workers", 4))
        crowd = Crowd(site, server, marketer, stack)
        until(lambda: (crowd.hang_up(), crowd.ask(), len(crowd.workers()) > 1)[-1])
        for _ in range(1030):
            client = stack.enter_context(closing(HTTPConnection("127.0.0.1", server.port, timeout=20)))
            client.request("GET", "/healthz")
            assert client.getresponse().status == 200


@pytest.mark.parametrize(
    ("batches", "crowded"),
    [
        ([(9, 3, 4)] * 3, True),
        ([(9, 3, 4)] * 2, False),
        ([(9, 3, 4)] * 3 + [(0, 3, 4)], False),
        ([(2, 3, 4)] * 5, False),
        ([(9, 3, 16)] * 5, False),
        ([(None, 3, 1)] * 5, False),
    ],
    ids=["queuing", "a passing wait", "over", "mostly at work", "full batches", "no lock to wait for"],
)
def test_a_worker_is_crowded_while_its_small_batches_wait_longer_than_they_work(batches, crowded):
    now = 0
    batcher = batching.Batcher(lambda: now)
    with ThreadPoolExecutor(16) as pool:
        for waited, worked, size in batches:

            def work(items, waited=waited, worked=worked, size=size):
                nonlocal now
                for _ in range(size - 1):
                    pool.submit(batcher.submit, None, None)
                until(lambda: len(batcher._waiting) >= size - 1)
                if waited is not None:
                    now += waited
                    items = [*items, *batcher.latecomers()]
                now += worked
                return items

            batcher.submit(None, work)
    assert batcher.is_crowded is crowded
