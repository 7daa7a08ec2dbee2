import shutil
import sqlite3
from contextlib import closing

import pytest

from pep.auth import tokens
from pep.base.caller import operator
from pep.database import tables
from pep.demo.hospital import HONG
from pep.keys.root import wrapped_by
from pep.operations import backup, root_rotation
from pep.settings.preparing import prepare
from pep.store.orders import Order
from tests.pep.rig import MARKETABLE, Clock, on_both_engines, opens, sayso

pytestmark = on_both_engines


@pytest.fixture
def site(make_site):
    """On the real clock, as the commands are."""
    site = make_site(clock=Clock.today())
    site.register()
    site.register("kim")
    return site


@pytest.fixture
def new_home(site, tmp_path, databases):
    """An empty home with the root key in it."""
    home = prepare(tmp_path / "new", databases())
    shutil.copy(site.home.root_key_file, home.root_key_file)
    return home


def run(site, *arguments, status=0):
    result = site.run(*arguments)
    assert result.exit_code == status, result.output
    site.clock.catch_up()
    return result


def move_to(site, home):
    site.close()
    site.home = home
    site.clock.catch_up()
    site.open()


def key_ids(site, query=""):
    return [key["kid"] for key in site.get(None, f"/.well-known/jwks.json{query}").json["keys"]]


def test_the_root_key_rotates_under_a_running_server_and_retires_after_a_backup(site, marketer, tmp_path):
    before, after = tmp_path / "before", tmp_path / "after"
    grant = site.grant(marketer)
    run(site, "backup", before)

    assert "2 of 2" in run(site, "rotate").stderr

    old, new = site.vault.root.ids()
    site.register("lee")
    assert {wrapped_by(row.wrapped) for row in site.rows(tables.master_keys)} == {new}
    assert site.fetch(grant) == MARKETABLE
    run(site, "rotate", "--retire", status=2)
    assert "fresh" in run(site, "rotate", "--retire", "--backup", before, status=1).stderr
    run(site, "backup", after)
    run(site, "rotate", "--retire", "--backup", after)

    move_to(site, site.home)
    assert site.vault.root.ids() == [new]
    assert site.read(marketer).json["values"] == MARKETABLE
    assert f"needs root key {old}" in run(site, "restore", before, "--replace", status=1).stderr


def test_an_interrupted_root_rotation_resumes(site, marketer, monkeypatch, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    monkeypatch.setattr(root_rotation, "_BATCH", 1)
    prepared = root_rotation.prepare(site.vault)
    with pytest.raises(KeyboardInterrupt):
        root_rotation.rotate(site.vault, operator(), interrupt)
    assert [site.read(marketer, subject=name).json["values"] for name in ("hong", "kim")] == [MARKETABLE] * 2
    run(site, "backup", tmp_path / "half")
    assert "unfinished" in run(site, "rotate", "--retire", "--backup", tmp_path / "half", status=1).stderr

    assert root_rotation.rotate(site.vault, operator()) == prepared
    assert {wrapped_by(row.wrapped) for row in site.rows(tables.master_keys)} == {prepared}


def test_old_tickets_verify_until_they_expire_after_the_signing_key_rotates(site, marketer):
    grant, (old,) = site.grant(marketer), key_ids(site)

    run(site, "rotate", "--signing")

    assert site.fetch(grant) == site.fetch(site.grant(marketer)) == MARKETABLE
    assert len(key_ids(site)) == 2
    site.assert_sound()
    assert old not in key_ids(site)
    assert old in key_ids(site, "?retired=true")


def test_one_persons_master_key_rotates_and_their_record_is_whole(site, marketer, hong):
    grant, before = site.grant(marketer), site.get(hong, "/v1/me/export").json
    cells, keys = site.stored_cells(), site.rows(tables.master_keys)

    run(site, "rotate", "--subject", "hong")

    assert site.refusal(grant) == "revoked"
    after = site.get(hong, "/v1/me/export").json
    assert (after["attributes"], after["policies"]) == (HONG, before["policies"])
    assert all(entry in after["history"] for entry in before["history"])
    assert len(set(keys) - set(site.rows(tables.master_keys))) == 1
    site.assert_sound()
    assert len(cells.keys() - site.stored_cells().keys()) == len(HONG)
    run(site, "rotate", "--subject", "nobody", status=1)


def test_a_backup_restores_elsewhere_with_new_keys_and_without_the_erased(site, marketer, new_home, tmp_path):
    file, record = tmp_path / "backup", tmp_path / "erasures.json"
    saved = site.holder.unseal(site.grant(marketer)["sealed_keys"])
    run(site, "backup", file)
    site.post(site.admin, "/v1/erasures", {"subject": "kim"})
    record.write_text(run(site, "erasures").stdout)
    assert file.stat().st_mode & 0o077 == 0
    assert not [key for key in site.vault.root._keys.values() if key in file.read_bytes()]

    assert sayso("restore", file, "--erasures", record, "--home", new_home.folder).exit_code == 0

    move_to(site, new_home)
    assert site.read(marketer).json["values"] == MARKETABLE
    assert site.read(marketer, subject="kim").json["values"] == {}
    assert not [key for key in saved for text in site.stored_cells().values() if opens(key, text)]
    site.register("lee")
    site.assert_sound()
    assert len(site.stored_cells()) == 2 * len(HONG)


def test_a_backup_is_of_one_moment_though_values_change_and_are_swept_meanwhile(
    site, hong, new_home, tmp_path, monkeypatch
):
    copy_cells = backup._copy_cells

    def overtaken(*arguments):
        site.call(hong, "PATCH", "/v1/me/attributes", {"tel": "later"})
        site.sweep()
        return copy_cells(*arguments)

    monkeypatch.setattr(backup, "_copy_cells", overtaken)
    assert backup.back_up(site.vault, operator(), tmp_path / "backup").lost == 0
    site.assert_sound()

    assert sayso("restore", tmp_path / "backup", "--home", new_home.folder).exit_code == 0
    move_to(site, new_home)
    assert site.get(hong, "/v1/me/attributes").json == HONG


def test_restoring_in_place_must_be_asked_for_and_keeps_erasures_and_revocations(site, marketer, hong, tmp_path):
    file, leaked = tmp_path / "backup", site.service("leak", "marketer")
    run(site, "backup", file)
    site.put_policy(hong, '<Permit read="sex"/>')
    site.post(site.admin, "/v1/erasures", {"subject": "kim"})
    tokens.revoke(site.vault, operator(), leaked)
    run(site, "rotate", "--signing")
    grant = site.grant(marketer)

    assert "--replace" in run(site, "restore", file, status=1).stderr
    run(site, "restore", file, "--replace")

    assert site.refusal(grant) == "revoked"
    assert site.read(marketer).json["values"] == {"sex": HONG["sex"]}
    assert site.read(marketer, subject="kim").json["values"] == {}
    assert site.read(leaked).status_code == 401
    site.assert_sound()


def test_a_damaged_backup_is_refused_and_a_file_is_never_overwritten(site, new_home, tmp_path):
    file = tmp_path / "backup"
    run(site, "backup", file)
    whole = file.read_bytes()
    assert "exists" in run(site, "backup", file, status=1).stderr
    assert file.read_bytes() == whole

    for content in (b"", b"not a backup" * 100, whole[: len(whole) // 2]):
        file.write_bytes(content)
        result = sayso("restore", file, "--home", new_home.folder)
        assert (result.exit_code, "backup" in result.stderr) == (1, True)

    file.write_bytes(whole)
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("UPDATE backup_cells SET ciphertext = x'01' WHERE rowid = 1")
    result = sayso("restore", file, "--home", new_home.folder)
    assert (result.exit_code, "15 values" in result.stderr, "1 values are missing" in result.stderr) == (1, True, True)


def test_one_lost_cell_is_reported_and_does_not_stop_a_backup(site, tmp_path):
    site.vault.order(Order(delete=(next(iter(site.stored_cells())),)))

    assert "missing 1" in run(site, "backup", tmp_path / "backup", status=1).stderr
    assert (tmp_path / "backup").exists()


def test_a_wrong_missing_or_exposed_root_key_stops_start_up(site, make_site):
    file = site.home.root_key_file
    file.chmod(0o644)
    assert "chmod 600" in run(site, "serve", "--port", "0", status=1).stderr
    shutil.copy(make_site().home.root_key_file, file)
    assert "wrong root key" in run(site, "serve", "--port", "0", status=1).stderr
    file.write_text("{}")
    assert "not a root key" in run(site, "serve", "--port", "0", status=1).stderr
    file.unlink()
    assert "root key cannot be read" in run(site, "serve", "--port", "0", status=1).stderr
    assert "already" in run(site, "init", "--policies", site.policies, status=1).stderr
    assert not file.exists()
