import threading
import time

import pytest

from pep.base.caller import operator
from pep.database import tables
from pep.operations import backup, publishing, restore
from pep.records import pointers
from tests.pep.rig import on_both_engines


def add_a_form(site):
    site.edit("catalog.xml", "<Fact ", '<Attribute name="tel_end" coarsens="tel" by="last:4"/><Fact ')


def has_the_form(site):
    site.sweep(after=3600)
    return "tel_end" in {pointer.attribute for pointer in site.rows(tables.pointers)}


@pytest.mark.parametrize("engine", ["postgresql"])
def test_a_read_during_a_publication_does_not_lose_a_new_form(site, marketer, monkeypatch):
    reader, insert = threading.Thread(target=site.read, args=[marketer]), publishing.insert

    def with_a_read_waiting(*arguments):
        reader.start()
        time.sleep(0.5)
        insert(*arguments)

    add_a_form(site)
    monkeypatch.setattr(publishing, "insert", with_a_read_waiting)
    site.publish()
    reader.join()

    assert has_the_form(site)


def test_nor_does_a_restore(site, tmp_path):
    site.clock.catch_up()
    add_a_form(site)
    site.publish()

    backup.back_up(site.vault, operator(), tmp_path / "backup")
    restore.restore(site.home, operator(), tmp_path / "backup", replace=True)

    assert has_the_form(site)


@on_both_engines
def test_a_writer_that_stalls_for_minutes_leaves_no_orphan(site, hong, monkeypatch):
    put = pointers.put

    def late(vault, drafts):
        monkeypatch.setattr(pointers, "put", put)
        site.sweep(after=130)
        site.clock.advance(190)
        site.call(hong, "PATCH", "/v1/me/attributes", {"job": "other"})
        site.sweep()
        put(vault, drafts)

    monkeypatch.setattr(pointers, "put", late)

    assert site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "late"}).status_code == 503
    site.assert_sound()


@on_both_engines
def test_of_two_who_register_one_identifier_at_once_the_later_is_told_so(site, monkeypatch):
    put = pointers.put

    def overtaken(vault, drafts):
        monkeypatch.setattr(pointers, "put", put)
        put(vault, drafts)
        site.register("twin")

    monkeypatch.setattr(pointers, "put", overtaken)
    later = site.post(site.admin, "/v1/subjects", {"subject": "twin", "attributes": {"tel": "1"}})
    assert later.status_code == 409
    assert len(site.rows(tables.master_keys)) == len(site.rows(tables.subjects))
