"""Two PEPs and a store, each in a process of its own."""

import shutil
from contextlib import ExitStack, contextmanager

import httpx

from tests.pep.vault.forked import Forked

QUICK = {"ticket_seconds": 2, "sweep_seconds": 1}


@contextmanager
def deployed(site, folder, keys_database=None, store_database=None):
    """Yields the PEPs and the store. They all write to the one log."""
    settings, log = site.home.settings, folder / "log"
    (store_home := folder / "store").mkdir()
    shutil.copy(site.home.public_key_file, store_home)
    with ExitStack() as servers:
        own = {"SAYSO_STORE_DATABASE": store_database or settings.store_database}
        store = servers.enter_context(Forked(log, "store", "--home", store_home, "--no-log-requests", environment=own))
        apart = {
            "SAYSO_KEYS_DATABASE": keys_database or settings.keys_database,
            "SAYSO_STORE_URL": store.url,
            "SAYSO_STORE_DATABASE": "unused",
        }
        serve = ("serve", "--home", site.home.folder, "--no-log-requests")
        yield [servers.enter_context(Forked(log, *serve, environment=apart)) for _ in range(2)], store


def call(server, method, path, token=None, **more):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    return httpx.request(method, server.url + path, headers=headers, trust_env=False, timeout=60, verify=False, **more)
