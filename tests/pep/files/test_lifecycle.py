"""What is done to values is done to files."""

import base64
import sqlite3
from contextlib import closing

import pytest

from pdp.errors import PolicyError
from pep.base.errors import Unavailable
from pep.records import contents
from tests.pep.files.practice import DAY, NEWER, SCAN
from tests.pep.operations.recovery import Recovery
from tests.pep.rig import on_both_engines

pytestmark = on_both_engines


def earlier(practice):
    return [base64.b64decode(one["content"]) for one in practice.export()["earlier_values"] if "content" in one]


def are_new(practice, before):
    return not set(practice.chunks().values()) & set(before.values())


def test_a_released_key_goes_stale_apart_from_the_other_work(scanned):
    before, etag = scanned.chunks(), scanned.get().headers["ETag"]
    scanned.sweep(after=400)
    assert scanned.chunks() == before  # no key has left the server

    scanned.site.grant(scanned.doctor, ["scan", "name"], "ann", "care")
    cells = scanned.site.stored_cells().keys()
    scanned.site.sweep(after=400)
    assert (scanned.chunks(), len(cells & scanned.site.stored_cells().keys())) == (before, 1)
    scanned.sweep()
    assert are_new(scanned, before)
    assert (scanned.get().data, scanned.get().headers["ETag"]) == (SCAN, etag)
    scanned.assert_no_orphan()


def test_a_broken_reencryption_is_done_again(scanned, monkeypatch):
    def get(vault, cell, number, real=contents.get):
        if number == 2:
            raise Unavailable("the store cannot be reached")
        return real(vault, cell, number)

    before = scanned.chunks()
    scanned.site.grant(scanned.doctor, ["scan"], "ann", "care")
    with monkeypatch.context() as patch:
        patch.setattr(contents, "get", get)
        with pytest.raises(Unavailable):
            scanned.sweep(after=400)
    assert scanned.get().data == SCAN
    scanned.assert_no_orphan()
    assert are_new(scanned, before)


def test_rotation_and_erasure_reach_current_and_earlier_files(scanned):
    hold = scanned.admin("holds", reason="A claim.")["id"]
    scanned.put(NEWER)
    scanned.assert_no_orphan()
    before = scanned.chunks()
    assert scanned.site.run("rotate", "--subject", "ann").exit_code == 0
    scanned.assert_no_orphan()
    assert (are_new(scanned, before), scanned.get().data, earlier(scanned)) == (True, NEWER, [SCAN])

    scanned.admin("erasures")
    scanned.admin("holds/release", id=hold)
    scanned.sweep()
    assert scanned.chunks() == {}


def test_each_card_has_what_the_organization_sets(scanned):
    card = scanned.site.post(scanned.ann, "/v1/me/cards", {"label": "Work"}).json["id"]
    assert base64.b64decode(scanned.export()["cards"][1]["files"]["scan"]) == SCAN
    scanned.put(NEWER)
    assert base64.b64decode(scanned.export()["cards"][1]["files"]["scan"]) == NEWER
    assert scanned.site.call(scanned.ann, "DELETE", f"/v1/me/cards/{card}").status_code == 200
    scanned.assert_no_orphan()
    assert len(scanned.chunks()) == 1


def test_a_file_expires(practice):
    practice.retain('expire="P2D"')
    practice.put()
    practice.sweep(after=DAY)
    assert practice.get().data == SCAN
    practice.sweep(after=DAY + 1)
    assert (practice.get().status_code, practice.chunks()) == (404, {})


def test_a_kept_file_outlives_its_correction_and_an_erasure(practice):
    practice.site.edit("catalog.xml", 'needs="name birth_date visits"', 'needs="scan"')
    practice.retain('keep="P3D"')
    office = practice.site.service("office", "public-health")
    practice.put()
    practice.sweep(after=DAY)
    practice.put(NEWER)
    assert earlier(practice) == [SCAN]

    assert practice.admin("erasures")["kept"].keys() == {"scan"}
    practice.assert_no_orphan()
    assert (practice.get().json["permitted"], len(practice.chunks())) == ([], 4)
    practice.sweep(after=2 * DAY)
    assert (practice.get(office, purpose="reporting").data, len(practice.chunks())) == (NEWER, 1)
    practice.sweep(after=DAY)
    assert practice.chunks() == {}


@pytest.mark.parametrize("both", [False, True])
def test_a_merge_loses_no_file(scanned, both):
    scanned.site.register("twin", {}, None)
    if both:
        scanned.put(NEWER, subject="twin")
    scanned.admin("subjects/merge", into="twin")
    scanned.assert_no_orphan()
    assert (scanned.get(subject="twin").data, earlier(scanned)) == ((NEWER, [SCAN]) if both else (SCAN, []))
    scanned.admin("erasures")
    scanned.sweep()
    assert scanned.chunks() == {}


@pytest.mark.parametrize("way", ["in place", "record"])
def test_a_restore_brings_files_back_under_new_keys_and_merges_again(scanned, tmp_path, databases, way):
    recovery = Recovery(scanned.site, tmp_path, databases, way)
    scanned.retain('keep="P1Y"')
    scanned.put(NEWER)
    scanned.site.register("twin", {}, None)
    backup, before = recovery.backup(), scanned.chunks()
    scanned.put(b"after the backup")
    scanned.admin("subjects/merge", into="twin")

    recovery.restore(backup)

    scanned.sweep()
    assert are_new(scanned, before)
    assert (scanned.get(subject="twin").data, earlier(scanned)) == (NEWER, [SCAN])
    scanned.assert_no_orphan()


def test_a_damaged_file_in_a_backup_costs_only_itself(scanned, tmp_path, databases):
    recovery = Recovery(scanned.site, tmp_path, databases, "record")
    backup = recovery.backup()
    with closing(sqlite3.connect(backup)) as connection, connection:
        connection.execute("DELETE FROM backup_chunks WHERE number = 1")
    home = recovery.new_home()
    scanned.site.close()
    scanned.site.home = home
    assert "1 value" in scanned.site.run("restore", backup).output
    scanned.site.open()
    assert scanned.site.read(scanned.doctor, ["name", "scan"], "ann", "care").json["values"] == {"name": "Ann"}
    scanned.assert_no_orphan()


def test_the_main_sweep_leaves_the_copying_of_a_kept_file(scanned, monkeypatch):
    def down(*_):
        raise Unavailable("the store cannot be reached")

    scanned.retain('keep="P3D"')
    before = scanned.chunks()
    with monkeypatch.context() as patch:
        patch.setattr(contents, "get", down)
        assert scanned.admin("erasures")["scrub"] == "pending"
        scanned.site.publish()
        scanned.site.sweep(after=3600)
    assert scanned.chunks() == before
    scanned.assert_no_orphan()
    assert (are_new(scanned, before), len(scanned.chunks())) == (True, len(before))


def test_an_attribute_with_files_cannot_become_a_list(scanned):
    scanned.site.edit("catalog.xml", 'type="file"', 'many="true"')
    with pytest.raises(PolicyError, match="cannot hold its 1 files"):
        scanned.site.publish()
