import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pep.audit import log as audit_log
from pep.audit import streaming
from pep.audit.cursors import Cursor
from pep.base.caller import operator
from pep.base.errors import Unavailable
from pep.settings import without_settings
from tests.pep.audit.auditing import ids
from tests.pep.rig import on_both_engines


def test_every_line_can_be_gone_on_from(log, monkeypatch):
    log.filter()
    log.read("ann")
    monkeypatch.setattr(streaming, "_LINES_AT_ONCE", 2)
    lines = list(streaming.since(log.site.vault, Cursor()))

    assert ids(lines) == ids(log.export())
    for place, line in enumerate(lines):
        assert ids(streaming.since(log.site.vault, Cursor(line["cursor"]))) == ids(lines[place + 1 :])


def test_an_entry_with_an_earlier_time_is_not_skipped(log):
    cursor = log.export()[-1]["cursor"]
    log.site.clock.advance(-86400)
    log.read("ann")

    assert sorted(line["event"] for line in log.export("--since", cursor)) == ["audit-exported", "release"]
    whole = log.export()
    for place, line in enumerate(whole):
        assert set(ids(streaming.since(log.site.vault, Cursor(line["cursor"])))) >= set(ids(whole[place + 1 :]))


@on_both_engines
def test_a_cursor_that_would_skip_entries_is_refused(log, make_site):
    log.filter()
    in_a_roll = log.export("--since", "0")[-2]["cursor"]
    log.site.run("backup", log.folder / "backup")
    log.read("ann")
    after_it = log.export("--since", in_a_roll)
    old = log.archive()

    assert "archive 1" in log.audit("export", "--since", in_a_roll, status=1).stderr
    assert ids(log.export("--since", in_a_roll, "--archive", old)) == ids(after_it)
    assert "another log's" in make_site().run("audit", "export", "--since", in_a_roll).stderr
    assert "`cursor`" in log.audit("export", "--since", after_it[0]["id"], status=1).stderr
    log.audit("export", "--since", "0", "--subject", "ann", status=2)

    assert log.site.run("restore", log.folder / "backup", "--replace").exit_code == 0
    assert "restored" in log.audit("export", "--since", after_it[-1]["cursor"], status=1).stderr
    assert "restore" in [line["event"] for line in log.export("--since", in_a_roll)]


def test_following_waits_out_an_outage(log, monkeypatch):
    cursor, read, failures = log.export()[-1]["cursor"], streaming._next, [Unavailable("down")]
    monkeypatch.setattr(streaming, "_POLL_SECONDS", 0)

    def failing(*arguments):
        if failures:
            raise failures.pop()
        return read(*arguments)

    monkeypatch.setattr(streaming, "_next", failing)
    assert next(streaming.since(log.site.vault, Cursor(cursor), follow=True))["event"] == "audit-exported"


@pytest.mark.drill
@on_both_engines
def test_a_follower_misses_nothing_of_many_writers(log):
    def write(number):
        with log.site.vault.write() as tx:
            audit_log.record(tx, "tried", operator(), {"number": number})

    command = [sys.executable, "-m", "pep", "audit", "export", "--follow", "--home", log.site.home.folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=without_settings()) as follower:
        try:
            follower.stdout.readline()
            with ThreadPoolExecutor(8) as pool:
                list(pool.map(write, range(400)))
            lines = (line for line in map(json.loads, follower.stdout) if line["event"] == "tried")
            assert sorted(next(lines)["details"]["number"] for _ in range(400)) == list(range(400))
        finally:
            follower.send_signal(signal.SIGTERM)
