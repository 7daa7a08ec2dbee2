import random
import shutil
from contextlib import ExitStack

import pytest

from pep.settings import Home
from tests.pep.rig import Clock, Server, on_both_engines
from tests.pep.vault.traffic import Traffic

QUICK = {"ticket_seconds": 2, "sweep_seconds": 1}

pytestmark = pytest.mark.drill


@on_both_engines
def test_a_server_that_is_killed_again_and_again_loses_nothing(make_site, tmp_path, request):
    """`pytest --kills 200` is the long form."""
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
def test_two_peps_and_a_store_outlive_a_killed_pep_and_a_crashed_database(make_site, cluster, tmp_path):
    site = make_site(clock=Clock.today(), **QUICK)
    store_home = tmp_path / "store"
    store_home.mkdir()
    shutil.copy(site.home.public_key_file, store_home)
    with ExitStack() as servers:
        own_database = {"SAYSO_STORE_DATABASE": Home.at(site.home.folder).settings.store_database}
        store = servers.enter_context(Server(tmp_path / "log", "store", "--home", store_home, environment=own_database))
        apart = {"SAYSO_STORE_URL": store.url, "SAYSO_STORE_DATABASE": "unused"}
        peps = [
            servers.enter_context(Server(tmp_path / "log", "serve", "--home", site.home.folder, environment=apart))
            for _ in range(2)
        ]
        traffic = Traffic(site, [pep.url for pep in peps])
        with traffic.running():
            traffic.wait_for(100)
            peps[0].kill()
            traffic.wait_for(30)
            peps[0].start()
            traffic.wait_for(50)
            cluster.crash()
            cluster.start()
            traffic.wait_for(100)

    traffic.assert_nothing_was_lost()
