"""`--kills 200` is the long form. Under xdist the workers share the kills of the last test."""

import os
import random
from collections import Counter

import pytest

from tests.pep.cluster import pair
from tests.pep.rig import Clock, Server
from tests.pep.vault.deployment import QUICK, deployed
from tests.pep.vault.traffic import Traffic

pytestmark = pytest.mark.drill


def pytest_generate_tests(metafunc):
    if "share" in metafunc.fixturenames:
        kills = max(4, metafunc.config.getoption("kills"))
        shares = min(int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")), kills // 4)
        metafunc.parametrize(
            "share", [range(kills * one // shares, kills * (one + 1) // shares) for one in range(shares)], ids=str
        )


def test_a_server_on_sqlite_that_is_killed_again_and_again_loses_nothing(make_site, tmp_path, request):
    site, moments = make_site(clock=Clock.today(), **QUICK), random.Random(7)
    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
        traffic = Traffic(site, [server.url])
        with traffic.running():
            for _ in range(request.config.getoption("kills")):
                traffic.wait_for(moments.randrange(10, 200))
                server.kill()
                server.start()
            traffic.wait_for(20)

    traffic.assert_nothing_was_lost()


@pytest.mark.parametrize("engine", ["postgresql"])
def test_the_servers_outlive_a_database_that_crashes_and_recovers(make_site, cluster, tmp_path):
    site = make_site(clock=Clock.today(), **QUICK)
    with Server(tmp_path / "log", "serve", "--home", site.home.folder) as server:
        traffic = Traffic(site, [server.url])
        with traffic.running():
            traffic.wait_for(50)
            cluster.crash()
            cluster.start()
            traffic.wait_for(50)

    traffic.assert_nothing_was_lost()


def test_with_synchronous_standbys_no_kill_loses_anything(make_site, tmp_path, share):
    """In turn: each database's primary, whose standby is then promoted; a PEP; and the store."""
    moments, done = random.Random(share.start), Counter()
    with pair(synchronous=True) as keys, pair(synchronous=True) as cells:
        site = make_site(
            clock=Clock.today(), keys_database=keys.url(), store_database=cells.url(), database={}, **QUICK
        )
        with deployed(site, tmp_path) as (peps, store):
            victims = {
                "keys primary": keys.fail_over,
                "store primary": cells.fail_over,
                "PEP": lambda: restart(moments.choice(peps)),
                "store": lambda: restart(store),
            }
            traffic = Traffic(site, [pep.url for pep in peps], pause=0.15)
            with traffic.running():
                for number in share:
                    traffic.wait_for(moments.randrange(4, 12))
                    name = list(victims)[number % len(victims)]
                    victims[name]()
                    done[name] += 1
                traffic.wait_for(20)

        traffic.assert_nothing_was_lost()
        assert '"level":"error"' not in store.log.read_text()
    print(f"\nkilled {dict(done)}; {traffic.summary()}; nothing lost")


def restart(server):
    server.kill()
    server.start()
