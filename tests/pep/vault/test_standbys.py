import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from pep.base.caller import operator
from pep.database import tables
from pep.operations import master_rotation
from tests.pep.cluster import pair, until
from tests.pep.rig import MARKETABLE, opens

pytestmark = pytest.mark.drill

on_postgresql = pytest.mark.parametrize("engine", ["postgresql"])
GRACE = {"grace_seconds": 900}


def test_an_asynchronous_standby_is_warned_of_and_its_promotion_loses_no_older_value(make_site, caplog):
    with pair(synchronous=False) as keys:
        site = make_site(keys_database=keys.url(), database=GRACE)
        site.register()
        hong, marketer = site.person(), site.service("mina", "marketer")
        assert "the keys database has standbys and none is synchronous" in caplog.text
        assert 'sayso_database_no_synchronous_standby{database="keys"} 1.0' in site.get(None, "/metrics").text

        site.grant(marketer)
        ((written,),) = keys.primary.sql("SELECT pg_current_wal_lsn()")
        until(lambda: keys.standby.sql(f"SELECT WHERE pg_last_wal_replay_lsn() >= '{written}'"))
        keys.standby.crash()
        site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "only on the primary"})
        site.sweep(after=300)  # re-encrypts the others
        site.sweep(after=300)
        keys.primary.kill()
        keys.standby.start()

        assert site.get(None, "/readyz").json["failing"] == {"keys": "the keys database cannot be reached"}
        keys.standby.promote()
        assert site.read(marketer).json["values"] == MARKETABLE
        assert 'sayso_database_no_synchronous_standby{database="keys"} 0.0' in site.get(None, "/metrics").text


@pytest.fixture(scope="module")
def synchronous():
    with pair(synchronous=True) as running:
        yield running


@pytest.fixture
def replicated(make_site, synchronous):
    site = make_site(keys_database=synchronous.url(), database={"statement_seconds": 4, "lock_seconds": 1})
    site.register()
    return site


def test_a_server_on_a_standby_starts_and_says_that_it_is_read_only(replicated, synchronous, monkeypatch):
    site, marketer = replicated, replicated.service("mina", "marketer")
    found = site.vault.database.condition()
    assert (found.fault, found.standbys, found.synchronous, found.warnings) == (None, 1, True, [])
    ((written,),) = synchronous.primary.sql("SELECT pg_current_wal_lsn()")
    until(lambda: synchronous.standby.sql(f"SELECT WHERE pg_last_wal_replay_lsn() >= '{written}'"))

    primary = f",127.0.0.1:{synchronous.primary.port}"
    monkeypatch.setenv("SAYSO_KEYS_DATABASE", site.home.settings.keys_database.replace(primary, ""))
    site.close()
    site.home = site.home.at(site.home.folder)
    site.open()

    ready = site.get(None, "/readyz")
    assert (ready.status_code, ready.json["failing"]) == (
        503,
        {"keys": "the keys database is read-only, as a standby is"},
    )
    assert site.read(marketer).status_code == 503
    assert site.run("token", "--user", "min", "--group", "marketer").exit_code == 1


def test_no_key_leaves_while_the_standby_has_not_confirmed_the_entry(replicated, synchronous):
    site, marketer = replicated, replicated.service("mina", "marketer")
    waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
    synchronous.standby.signal(signal.SIGSTOP)
    try:
        with ThreadPoolExecutor() as pool:
            cancelled = pool.submit(site.read, marketer)
            until(lambda: synchronous.primary.sql(f"SELECT pg_cancel_backend(pid) {waiting}"))
            assert "synchronous standby" in cancelled.result().json["detail"]
        assert site.read(marketer).json["detail"] == "the keys database did not answer in time"
        assert "synchronous standby" in site.get(None, "/readyz").json["failing"]["keys"]
    finally:
        synchronous.standby.signal(signal.SIGCONT)

    until(lambda: site.get(None, "/readyz").status_code == 200)
    assert site.read(marketer).json["values"] == MARKETABLE


def test_a_frozen_primary_gives_503(replicated, synchronous):
    marketer = replicated.service("mina", "marketer")
    synchronous.primary.signal(signal.SIGSTOP)
    try:
        assert replicated.read(marketer).status_code == 503
    finally:
        synchronous.primary.signal(signal.SIGCONT)

    assert replicated.read(marketer).json["values"] == MARKETABLE


@pytest.fixture
def graceful(make_site):
    site = make_site(database=GRACE)
    site.register()
    return site


def opened_by(site, keys):
    return sum(opens(key, text) for key in keys for text in site.stored_cells().values())


@on_postgresql
def test_a_replaced_cell_stays_for_the_grace_period_and_cannot_be_fetched(graceful):
    site, marketer = graceful, graceful.service("mina", "marketer")
    grant = site.grant(marketer)
    saved = site.holder.unseal(grant["sealed_keys"])

    site.sweep(after=300)
    site.sweep(after=899)

    assert (opened_by(site, saved), site.refusal(grant)) == (3, "expired")
    assert not {key.cell for key in saved} & {
        key.cell for key in site.holder.unseal(site.grant(marketer)["sealed_keys"])
    }
    site.sweep(after=1)
    assert opened_by(site, saved) == 0


@on_postgresql
def test_an_erasure_ends_the_grace_period_of_that_person_alone(graceful):
    site = graceful
    site.register("kim", {"tel": "1"})
    site.call(site.person("kim"), "PATCH", "/v1/me/attributes", {"tel": "2"})
    site.register("hong2", {"tel": "3"})
    site.call(site.person("hong2"), "PATCH", "/v1/me/attributes", {"tel": "4"})
    master_rotation.rotate(site.vault, operator(), "hong")
    assert site.post(site.admin, "/v1/subjects/merge", {"subject": "hong2", "into": "hong"}).status_code == 200
    before = len(site.stored_cells())
    site.sweep()
    assert len(site.stored_cells()) == before

    site.post(site.admin, "/v1/erasures", {"subject": "hong"})
    site.sweep()

    assert (len(site.stored_cells()), len(site.rows(tables.deletions))) == (2, 1)
