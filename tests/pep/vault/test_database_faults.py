"""What real servers do when something around their databases goes wrong."""

import os
import resource
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from tests.pep.cluster import USER, own_folder, pgbouncer, until
from tests.pep.rig import FIVE, MARKETABLE, Clock, Server, subject_policy
from tests.pep.vault.deployment import QUICK, call, deployed
from tests.pep.vault.traffic import Traffic

pytestmark = pytest.mark.drill

ACCESS = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}
WRITING = "backend_xid IS NOT NULL"
on_postgresql = pytest.mark.parametrize("engine", ["postgresql"])


@on_postgresql
def test_a_frozen_pep_holds_the_others_up_only_for_seconds(make_site, cluster, tmp_path):
    site = make_site(clock=Clock.today(), database={"lock_seconds": 2, "idle_seconds": 8})
    site.register()
    hong, role = site.person(), site.vault.database.engine.url.username

    def withdraw(pep):
        return call(pep, "PUT", "/v1/me/policy", hong, content=subject_policy())

    with deployed(site, tmp_path) as ((frozen, other), _), ThreadPoolExecutor(20) as pool:
        with cluster.connect() as holding:  # so that it freezes with Hong's row locked
            holding.execute(f"SELECT FROM {role}.audit_heads FOR UPDATE")
            interrupted = pool.submit(withdraw, frozen)
            until(lambda: cluster.sql("SELECT FROM pg_stat_activity WHERE wait_event = 'transactionid'"))
            os.killpg(frozen.process.pid, signal.SIGSTOP)

        answers = [pool.submit(withdraw, other) for _ in range(16)]
        assert call(other, "GET", "/healthz").status_code == 200
        assert answers[0].result().status_code == 503
        assert "lock" in answers[0].result().json()["detail"]
        until(lambda: withdraw(other).status_code == 200)
        assert {answer.result().status_code for answer in answers} <= {200, 503}

        os.killpg(frozen.process.pid, signal.SIGCONT)
        assert interrupted.result().status_code == 503
        assert withdraw(frozen).status_code == 200


@on_postgresql
def test_at_whatever_moment_a_pep_freezes_its_locks_are_freed(make_site, cluster, tmp_path, request):
    site = make_site(clock=Clock.today(), database={"idle_seconds": 1}, **QUICK)
    role = site.vault.database.engine.url.username
    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
        traffic = Traffic(site, [server.url])
        with traffic.running():
            for _ in range(min(request.config.getoption("kills"), 100)):
                traffic.wait_for(10)
                os.killpg(server.process.pid, signal.SIGSTOP)
                try:
                    until(
                        lambda: not cluster.sql(f"SELECT FROM pg_stat_activity WHERE usename = '{role}' AND {WRITING}")
                    )
                finally:
                    os.killpg(server.process.pid, signal.SIGCONT)
            traffic.wait_for(10)

    traffic.assert_nothing_was_lost()


@on_postgresql
def test_everything_works_through_pgbouncer_in_transaction_mode(make_site, cluster, tmp_path):
    with pgbouncer(cluster, [cluster.url(), cluster.url()]) as (keys, cells):
        site = make_site(
            clock=Clock.today(), keys_database=keys, store_database=cells, database={"lock_seconds": 30}, **QUICK
        )
        assert site.vault.database.condition().pooled
        with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
            traffic = Traffic(site, [server.url])
            with traffic.running():
                traffic.wait_for(150)
            assert call(server, "GET", "/readyz").json() == {"status": "ready"}

        assert '"status":5' not in server.log.read_text()
        assert site.run("backup", tmp_path / "backup").exit_code == 0
        traffic.assert_nothing_was_lost()


@contextmanager
def small_disk(megabytes):
    with own_folder() as folder:
        if subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "tmpfs", folder]).returncode:
            pytest.skip("needs the right to mount a small file system")
        try:
            if USER:
                shutil.chown(folder, USER)
            yield folder
        finally:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    with suppress(OSError), (disk / "ballast").open("wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(65536))
    try:
        yield
    finally:
        (disk / "ballast").unlink()


@contextmanager
def under_quota(server):
    """No file of the server's worker may be written past its first pages."""
    workers = subprocess.run(["pgrep", "-g", str(server.process.pid)], capture_output=True).stdout.split()
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for worker in workers:
        resource.prlimit(int(worker), resource.RLIMIT_FSIZE, (300_000, before[1]))
    yield
    for worker in workers:
        resource.prlimit(int(worker), resource.RLIMIT_FSIZE, before)


def outlives(no_room, site, server):
    """Returns what /readyz said meanwhile."""
    marketer, newcomers = site.service("mina", "marketer"), []

    def refused():
        body = {"subject": f"p{len(newcomers)}", "attributes": {"tel": "1"}, "policy": subject_policy()}
        answer = call(server, "POST", "/v1/subjects", site.admin, json=body)
        assert answer.status_code in (201, 503)
        assert call(server, "POST", "/v1/read", marketer, json=ACCESS).status_code in (200, 503)
        newcomers.extend([body] * (answer.status_code == 201))
        return answer.status_code == 503

    assert call(server, "GET", "/readyz").json() == {"status": "ready"}
    with no_room:
        unready = call(server, "GET", "/readyz")
        until(refused)
        assert [unready.status_code, call(server, "GET", "/readyz").status_code] == [503, 503]
        assert [call(server, "GET", path).status_code for path in ("/healthz", "/metrics")] == [200, 200]

    assert call(server, "GET", "/readyz").json() == {"status": "ready"}
    assert call(server, "POST", "/v1/read", marketer, json=ACCESS).json()["values"] == MARKETABLE
    assert all(call(server, "POST", "/v1/subjects", site.admin, json=body).status_code == 409 for body in newcomers)
    server.kill()
    site.assert_sound()
    return unready.json()["failing"]


def test_a_full_disk_under_sqlite(make_site, tmp_path):
    with small_disk(16) as disk:
        site = make_site(clock=Clock.today(), keys_database=str(disk / "keys.db"))
        site.register()
        with Server(tmp_path / "log", "serve", "--home", site.home.folder, environment={"TMPDIR": str(disk)}) as server:
            assert outlives(filled(disk), site, server) == {"keys": "the keys database has a full disk"}


def test_a_quota_under_sqlite(make_site, tmp_path):
    site = make_site(clock=Clock.today())
    site.register()
    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
        assert "full" in outlives(under_quota(server), site, server)["keys"]


@on_postgresql
def test_a_full_disk_under_postgresql(make_site, cluster, tmp_path):
    with small_disk(24) as disk:
        cluster.sql(f"CREATE TABLESPACE small LOCATION '{disk}'")
        try:
            role = (url := cluster.url()).split("//")[1].split("@")[0]
            cluster.sql(f"CREATE DATABASE cramped OWNER {role} TABLESPACE small")
            site = make_site(clock=Clock.today(), keys_database=url.removesuffix("postgres") + "cramped")
            site.register()
            with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
                assert outlives(filled(disk), site, server) == {"keys": "the keys database has a full disk"}
        finally:
            cluster.sql("DROP DATABASE IF EXISTS cramped (FORCE)")
            cluster.sql("DROP TABLESPACE small")
