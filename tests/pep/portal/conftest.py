import copy
import shutil
import threading

import pytest
from playwright.sync_api import sync_playwright
from werkzeug.serving import make_server

from pep.settings import Home
from tests.pep.portal.visitor import ASK_ME, CLAIRE, Visitor, add_service
from tests.pep.rig import Clock, Site, subject_policy

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="package")
def hospital_original(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("hospital"))
    site.register()
    site.close()
    return site


@pytest.fixture(scope="package")
def shop_original(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("shop"), "shop")
    site.register("claire", CLAIRE, subject_policy(ASK_ME))
    site.books = add_service(site)
    site.close()
    return site


def _copied(original, folder):
    """Copying the files is quicker than making databases for every test."""
    shutil.copytree(original.policies.parent, folder)
    site = copy.copy(original)
    site.policies, site.home, site.clock = folder / "policies", Home.at(folder / "home"), Clock()
    site.open()
    yield site
    site.close()


@pytest.fixture
def site(hospital_original, tmp_path):
    """The hospital, with Hong registered."""
    yield from _copied(hospital_original, tmp_path / "hospital")


@pytest.fixture
def shop(shop_original, tmp_path):
    """Claire wants to be asked about everything. `books` is the token of a registered shop."""
    yield from _copied(shop_original, tmp_path / "shop")


@pytest.fixture
def visitor(site):
    """Hong, signed in."""
    return Visitor(site).sign_in()


@pytest.fixture(scope="module")
def chromium():
    if (program := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium):
    """Serves a site on loopback, and gives a browser's page on it. Breaking the security policy fails the test."""
    servers, contexts, complaints = [], [], []

    def open_page(site, **options):
        servers.append(make_server("127.0.0.1", 0, site.app, threaded=True))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        contexts.append(chromium.new_context(base_url=f"http://127.0.0.1:{servers[-1].server_port}", **options))
        page = contexts[-1].new_page()
        page.on("console", lambda said: complaints.append(said.text))
        return page

    yield open_page
    for context in contexts:
        context.close()
    for server in servers:
        server.shutdown()
        server.server_close()
    assert [said for said in complaints if "Content Security Policy" in said] == []
