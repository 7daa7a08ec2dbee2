"""Under full load, keys are not released faster than a late sweeper replaces them."""

from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from pep.records import pacing, reencryption
from tests.pep.rig import FIVE, MARKETABLE, on_both_engines

EACH = len(MARKETABLE)
BEHIND = 2 * reencryption.BATCH // EACH + 1
AHEAD = pacing._AHEAD // EACH + 1


@pytest.fixture
def behind(site, marketer, monkeypatch):
    """More than two batches' keys have been released. Returns a function that releases some more people's."""
    monkeypatch.setattr(pacing, "_PATIENCE_SECONDS", 600)
    people = iter(range(1000))

    def release(many):
        for _ in range(many):
            site.register(name := f"p{next(people)}")
            assert site.grant(marketer, subject=name)["ticket"]

    release(BEHIND)
    yield release
    pacing.of(site.vault).swept(0, late=False)


@on_both_engines
def test_keys_wait_for_a_late_sweeper_and_nothing_else_does(site, marketer, behind):
    site.clock.advance(site.vault.settings.ticket_seconds + 1)
    reencryption.reencrypt_stale(site.vault)
    behind(AHEAD)
    with ThreadPoolExecutor(1) as pool:
        one_more = pool.submit(behind, 1)
        try:
            asked = {"subject": "p0", "attributes": FIVE, "purpose": "marketing"}
            assert site.post(marketer, "/v1/decide", asked).json["permitted"] == list(MARKETABLE)
            assert site.post(marketer, "/v1/read", asked).json["values"] == MARKETABLE
            assert wait([one_more], 0.3).not_done
        finally:
            assert reencryption.reencrypt_stale(site.vault) == reencryption.BATCH
        one_more.result(60)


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
