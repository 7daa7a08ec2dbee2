import shutil
import time

import pytest
import sqlalchemy as sa

from pep import Client, TicketRefused, Unavailable
from pep.database import tables
from pep.keys.master import MasterKey
from pep.server.workers import claim
from tests.pep.rig import FIVE, MARKETABLE, Server, on_both_engines


@pytest.fixture
def no_key_is_derived(site, monkeypatch):
    monkeypatch.setattr(MasterKey, "cell_key", lambda *_: pytest.fail("a key was derived"))
    return monkeypatch


def ask(site, token):
    access = {"subject": "hong", "attributes": FIVE, "purpose": "marketing"}
    answers = [site.read(token), site.post(token, "/v1/tickets", access | {"holder_key": site.holder.public})]
    assert not [answer for answer in answers if {"values", "ticket", "sealed_keys"} & answer.json.keys()]
    return {answer.status_code for answer in answers}


@on_both_engines
def test_no_record_no_release(site, marketer, no_key_is_derived):
    def rename(old, new):
        with site.vault.database.write() as connection:
            connection.execute(sa.text(f"ALTER TABLE {old} RENAME TO {new}"))

    rename("audit_entries", "elsewhere")
    assert ask(site, marketer) <= {500, 503}

    rename("elsewhere", "audit_entries")
    no_key_is_derived.undo()
    assert site.read(marketer).json["values"] == MARKETABLE


def test_with_the_disk_full_no_key_is_released(site, marketer):
    def full(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")  # SQLite takes this as "no more than now": SQLITE_FULL

    sa.event.listen(site.vault.database.engine, "checkout", full)
    granted = 0
    while site.read(marketer).status_code == 200:
        granted += 1
        assert granted < 1000
    # One chain's page may still have room when another's has none.
    answers = [site.read(marketer) for _ in range(30)]

    granted += sum(answer.status_code == 200 for answer in answers)
    assert {answer.status_code for answer in answers if "values" not in answer.json} == {503}
    assert granted == sum(row.event == "release" for row in site.rows(tables.audit_entries))
    site.close()
    site.open()
    assert site.read(marketer).json["values"] == MARKETABLE
    site.assert_sound()


def test_with_the_store_down_callers_get_503_and_all_recovers_by_itself(make_site, tmp_path):
    port = claim("127.0.0.1", 0)[1]
    site = make_site(clock=time.time, store_url=f"http://127.0.0.1:{port}", sweep_seconds=1)
    (tmp_path / "store").mkdir()
    shutil.copy(site.home.public_key_file, tmp_path / "store")
    hong, marketer = site.person(), site.service("mina", "marketer")
    with (
        Server(tmp_path / "log", "store", "--home", tmp_path / "store", port=port) as store,
        Server(tmp_path / "log", "serve", "--home", site.home.folder) as pep,
        Client(pep.url, token=marketer) as client,
    ):
        site.register()
        grant = client.grant("hong", FIVE, purpose="marketing")
        assert client.fetch(grant).values == MARKETABLE
        assert not (site.home.folder / "store.db").exists()

        store.kill()
        assert site.read(marketer).status_code == 503
        assert site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "lost?"}).status_code == 503
        assert site.post(site.admin, "/v1/subjects", {"subject": "kim", "attributes": {"tel": 1}}).status_code == 503
        with pytest.raises(Unavailable):
            client.read("hong", FIVE, purpose="marketing")
        withdrawal = site.put_policy(hong, '<Permit read="tel"/>')
        assert (withdrawal.status_code, withdrawal.json["revocation"]) == (202, "pending")

        store.start()
        for _ in range(1200):
            if not site.rows(tables.revocations):
                break
            time.sleep(0.1)
        with pytest.raises(TicketRefused):
            client.fetch(grant)
        assert client.read("hong", FIVE, purpose="marketing").values == {"tel": MARKETABLE["tel"]}
