"""Under full load, keys are not released faster than a late sweeper replaces them."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from werkzeug.test import Client

from pep.base import pacing
from pep.records import reencryption
from pep.server import lanes, shortcut
from pep.server.crowding import Seats
from tests.pep.rig import FIVE, MARKETABLE, on_both_engines

EACH = len(MARKETABLE)
BEHIND = 2 * reencryption.BATCH // EACH + 1
AHEAD = pacing._AHEAD // EACH + 1


@pytest.fixture
def served(site, marketer, tmp_path):
    """Asks as a worker is asked: in lanes."""
    app, headers = shortcut.around(site.app, Seats(tmp_path / "seats")), {"Authorization": f"Bearer {marketer}"}
    terms = {"attributes": FIVE, "purpose": "marketing"}
    return lambda path, **more: Client(app).post(path, headers=headers, json=terms | more).json


@pytest.fixture
def behind(site, monkeypatch, served):
    """More than two batches' keys have been released. Returns a function that releases some more people's."""
    monkeypatch.setattr(pacing, "_PATIENCE_SECONDS", 600)
    people = iter(range(1000))

    def release(many):
        for _ in range(many):
            site.register(name := f"p{next(people)}")
            assert served("/v1/tickets", subject=name, holder_key=site.holder.public)["ticket"]

    release(BEHIND)
    yield release
    site.vault.pace.swept(0, late=False)


@on_both_engines
def test_keys_wait_for_a_late_sweeper_and_nothing_else_does(site, served, behind):
    site.clock.advance(site.vault.settings.ticket_seconds + 1)
    reencryption.reencrypt_stale(site.vault)
    behind(AHEAD)
    asked = [("/v1/tickets", {"subject": "p0"})] * shortcut._SHARING_A_COMMIT
    asked += [("/v1/tickets/batch", {"subjects": ["p0"]})] * lanes.PLACES
    with ThreadPoolExecutor(len(asked) + 1) as pool:
        waiting = [pool.submit(served, path, holder_key=site.holder.public, **whom) for path, whom in asked]
        try:
            assert not wait(waiting, 0.3).done
            assert pool.submit(served, "/v1/decide", subject="p0").result(20)["permitted"] == list(MARKETABLE)
            assert pool.submit(served, "/v1/read", subject="p0").result(20)["values"] == MARKETABLE
        finally:
            assert reencryption.reencrypt_stale(site.vault) == reencryption.BATCH
        assert all(one.result(60).get("results", {"p0": one.result()})["p0"]["ticket"] for one in waiting)


@pytest.mark.parametrize("why", ["on time", "caught up", "stopped"])
def test_keys_do_not_wait_for_a_sweeper_that_is(site, behind, monkeypatch, why):
    site.clock.advance(site.vault.settings.ticket_seconds + (-1 if why == "on time" else 1))
    if why == "stopped":
        monkeypatch.setattr(pacing, "_PATIENCE_SECONDS", 0.5)
    assert reencryption.reencrypt_stale(site.vault) == reencryption.BATCH
    if why == "caught up":
        site.sweep()
    pool = ThreadPoolExecutor(1)
    assert pool.submit(behind, AHEAD + 1).exception(60) is None
    pool.shutdown()
