import gzip
import json
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime

import pytest

from pep.audit import archives, archiving, verification
from pep.audit import log as audit_log
from pep.base.caller import operator
from pep.database import tables
from pep.database.tables import audit_archives, audit_entries
from pep.settings import without_settings
from tests.pep.audit.auditing import ids
from tests.pep.consent.shop import ok
from tests.pep.rig import on_both_engines, sayso


@pytest.fixture
def log(log):
    log.read("ann")
    log.filter()
    log.emergency("bob")
    return log


def checkpoint(log):
    (log.folder / "checkpoint").write_text(log.audit("checkpoint").stdout)
    return log.folder / "checkpoint"


@on_both_engines
def test_archives_join_up_with_each_other_and_with_what_stays(log, monkeypatch):
    with monkeypatch.context() as one_chain:  # so that the checkpoint is inside the archive, and not at its edge
        one_chain.setattr("secrets.randbelow", lambda _: 3)
        log.read("ann")
        kept = checkpoint(log)
        log.read("ann")
    first = log.archive("first")
    log.filter()
    cut = log.now()
    log.read("bob")
    staying = log.export("--subject", "bob")[-1]
    whole = log.export("--archive", first)
    log.audit("archive", second := log.folder / "second", "--before", cut)
    both = ("--archive", second, "--archive", first)

    assert ids(log.export()) == [staying["id"]]
    assert ids(log.export(*both)) == ids(whole)
    assert [line["event"] for line in log.export("--subject", "bob", *both)].count("filter") == 2
    assert f"{len(log.export(*both)) + 1} entries" in log.audit("verify", "--checkpoint", kept, *both).stdout
    assert "not given" in log.audit("verify").stderr
    assert "archive 1" in log.audit("verify", "--checkpoint", kept, "--archive", second, status=1).stdout
    alone = sayso("audit", "verify", *both, "--home", log.folder / "nowhere")
    assert (alone.exit_code, "archives verify" in alone.stdout) == (0, True)


@on_both_engines
def test_backups_leave_it_out_and_still_join_up(log):
    old, backup = log.archive(), log.folder / "backup"
    log.site.run("backup", backup)

    with closing(sqlite3.connect(backup)) as copy:
        assert sorted(copy.execute("SELECT event, override FROM audit_entries")) == [
            ("audit-archived", 0),
            ("release", 1),
        ]
    assert log.site.rows(tables.audit_mentions) == []
    assert log.site.run("restore", backup, "--replace").exit_code == 0
    log.audit("verify", "--archive", old)


def test_erasure_reaches_an_archive_and_overrides_stay_in_sight(log):
    old = log.archive()
    text = gzip.decompress(old.read_bytes()).decode()
    assert not [word for word in ('"ann"', "mina", "marketing", "Elm Street") if word in text]
    pseudonym = log.export("--subject", "ann", "--archive", old)[0]["pseudonym"]

    log.erase("ann")

    theirs = [line["details"] for line in log.export("--archive", old) if line["pseudonym"] == pseudonym]
    assert theirs == [None] * 3
    assert [entry["subject"] for entry in ok(log.site.get(log.auditor, "/v1/audit/overrides"))["entries"]] == ["bob"]
    history = log.history("bob")
    assert [entry["override"] for entry in history["entries"] if "action" in entry] == [True]
    assert history["archived_before"]
    log.audit("verify", "--archive", old)


def test_a_damaged_or_foreign_archive_does_not_verify(log, make_site):
    old = log.archive()
    whole = old.read_bytes()
    header, *rows = gzip.decompress(whole).splitlines(keepends=True)
    edited = json.dumps(json.loads(rows[0]) | {"event": "decision"}).encode() + b"\n"
    changed = ([header, edited, *rows[1:]], [header, *rows[1:]], [header, *rows[:-1]], [header, *rows, rows[0]], rows)
    for content in (*(gzip.compress(b"".join(lines)) for lines in changed), whole[:-9], whole + b"x", b"", b"text"):
        (bad := log.folder / "bad").write_bytes(content)
        assert str(bad) in log.audit("verify", "--archive", bad, status=1).stdout
        assert str(bad) in log.audit("export", "--archive", bad, status=1).stderr
    other = make_site()
    for command in "verify", "export":
        assert "did not sign" in other.run("audit", command, "--archive", old).stderr


@pytest.mark.parametrize(
    "edit",
    [
        audit_archives.delete(),
        audit_archives.update().values(statement="x"),
        audit_entries.delete().where(audit_entries.c.override),
        audit_entries.delete().where(audit_entries.c.event == "audit-archived"),
    ],
    ids=["its record removed", "its record edited", "an override removed", "the next entry removed"],
)
def test_archiving_gives_tampering_no_cover(log, edit):
    log.archive()
    log.execute(edit)
    log.audit("verify", status=1)


def test_an_archive_with_any_two_lines_swapped_or_an_act_disowned_does_not_verify(log):
    log.site.clock.advance(-60)  # so that times do not only rise
    log.filter()
    log.site.clock.advance(120)
    header, *rows = gzip.decompress((old := log.archive()).read_bytes()).splitlines(keepends=True)
    assert verification.verify_alone([old])[0].faults == []

    changed = [[*rows[:at], rows[at + 1], rows[at], *rows[at + 2 :]] for at in range(len(rows) - 1)]
    for lines in (*changed, [row.replace(b'"pseudonym":null', b'"pseudonym":""') for row in rows]):
        old.write_bytes(gzip.compress(b"".join([header, *lines])))
        assert verification.verify_alone([old])[0].faults


@on_both_engines
def test_an_act_of_staff_cannot_be_passed_off_as_an_erased_persons(log):
    log.execute(audit_entries.update().where(audit_entries.c.pseudonym.is_(None)).values(pseudonym="", initials=""))
    log.audit("verify", status=1)


def test_archives_by_themselves_say_how_many_entries_are_in_those_left_out(log):
    first, second, third = (log.read("ann") and log.archive(name) for name in "abc")
    assert verification.verify_alone([first, third])[0].unread == archives.Archive.at(second).statement.entries
    assert verification.verify_alone([first, second, third])[0].unread == 0


def test_nothing_is_moved_from_a_tampered_log_or_over_a_file(log):
    (taken := log.folder / "taken").write_text("mine")
    before = len(log.site.rows(audit_entries))

    assert "exists already" in log.audit("archive", taken, "--before", log.now(), status=1).stderr
    assert "no such folder" in log.audit("archive", log.folder / "a/b", "--before", log.now(), status=1).stderr
    assert "--before" in log.audit("archive", log.folder / "old", "--before", "soon", status=1).stderr
    assert "no file" in log.audit("archive", log.folder / "old", "--before", "2001-01-01").stdout
    log.execute(audit_entries.update().where(audit_entries.c.event == "release").values(event="decision"))
    assert "does not verify" in log.audit("archive", log.folder / "old", "--before", log.now(), status=1).stderr

    assert (taken.read_text(), list(log.folder.glob("*old*"))) == ("mine", [])
    assert len(log.site.rows(audit_entries)) == before


@pytest.mark.parametrize("again", ["old", pytest.param("another", marks=pytest.mark.drill)])
@pytest.mark.parametrize(
    ("module", "step"), [(archives, "write"), (archiving, "_sum_up"), (archiving, "_record"), (archiving, "_UNMENTION")]
)
def test_a_run_that_dies_loses_nothing_and_the_next_finishes(log, monkeypatch, module, step, again):
    whole, cut, kept = ids(log.export()), log.now(), checkpoint(log)
    with monkeypatch.context() as broken:
        broken.setattr(module, step, None)
        with pytest.raises((TypeError, AttributeError)):
            archiving.archive(log.site.vault, operator(), log.folder / "old", datetime.fromisoformat(cut))

    def assert_whole():
        files = [
            part
            for name in ("old", "another")
            if (log.folder / name).exists()
            for part in ("--archive", log.folder / name)
        ]
        log.audit("verify", "--checkpoint", kept, *files)
        assert ids(log.export(*files)) == whole

    assert_whole()
    log.audit("archive", log.folder / again, "--before", cut)
    assert_whole()
    assert [row.event for row in log.site.rows(audit_entries) if not row.event.startswith("audit-")] == ["release"]


@on_both_engines
def test_it_runs_beside_traffic(log, monkeypatch):
    monkeypatch.setattr(archiving, "_LINES_AT_ONCE", 5)
    for _ in range(10):
        log.filter()
    kept, cut, reads = checkpoint(log), datetime.fromisoformat(log.now()), 0
    with ThreadPoolExecutor(1) as pool:
        moving = pool.submit(archiving.archive, log.site.vault, operator(), log.folder / "old", cut)
        while not (reads and moving.done()):
            reads += bool(log.read("ann")["values"])

    assert moving.result().entries > 40
    log.audit("verify", "--archive", log.folder / "old", "--checkpoint", kept)
    assert [line["event"] for line in log.export()].count("release") == reads


@pytest.mark.drill
def test_the_command_survives_a_kill_while_it_deletes(log):
    with log.site.vault.write() as tx:
        audit_log.append(tx, [audit_log.Entry("tried", operator(), {})] * 6000)
    cut, old = log.now(), log.folder / "old"
    command = [sys.executable, "-m", "pep", "audit", "archive", old, "--before", cut, "--home", log.site.home.folder]
    with subprocess.Popen(command, env=without_settings(), stderr=subprocess.DEVNULL) as moving:
        while not log.site.rows(audit_archives) and moving.poll() is None:
            time.sleep(0.005)
        moving.kill()

    assert "6,0" in log.audit("verify", "--archive", old).stdout
    log.site.run("audit", "archive", old, "--before", cut)
    assert "tried" not in {row.event for row in log.site.rows(audit_entries)}
    log.audit("verify", "--archive", old)
