"""What holds for every command."""

import json
import os
import re
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pep.demo.hospital import EXAMPLES
from tests.pep.rig import sayso

HOSPITAL = EXAMPLES / "hospital"
REQUEST = '{"requester": {"id": "m"}, "subject": "hong", "purpose": "marketing", "attributes": ["tel"]}'


@pytest.mark.parametrize(
    "words", [["validate"], ["test"], ["export", "--subject", "hong"], ["decide", "--request", "-"]]
)
def test_a_policy_folder_is_taken_both_ways(words):
    first, second = (sayso(*words, *way, input=REQUEST) for way in ([HOSPITAL], ["--policies", HOSPITAL]))
    assert (first.exit_code, second.exit_code, first.stdout) == (0, 0, second.stdout)
    assert sayso(*words).exit_code == 2


def test_two_folders_are_for_diff_alone():
    assert sayso("diff", "--policies", HOSPITAL, "--policies", HOSPITAL).stdout == "equivalent\n"
    assert sayso("test", HOSPITAL, "--policies", EXAMPLES / "shop").exit_code == 2


@pytest.mark.parametrize("group", ["", "audit", "console", "custody", "envelope", "mail", "service", "token", "user"])
def test_help_lists_commands_in_order_with_whole_sentences(group):
    listing = sayso(*group.split(), "--help").stdout.partition("Commands:\n")[2]
    entries = re.findall(r"^  (\S+) +(.*(?:\n {3,}.*)*)", listing, re.MULTILINE)
    assert entries
    assert entries == sorted(entries)
    assert [name for name, summary in entries if not re.search(r"[^.]\.$", summary)] == []


@pytest.mark.parametrize(("kind", "default"), [("invite", "7d"), ("reset", "1h"), ("link", "15m")])
def test_help_gives_a_links_lifetime_in_its_largest_unit(kind, default):
    assert f"[default: {default}]" in " ".join(sayso("user", kind, "--help").stdout.split())


def test_registering_again_says_what_the_service_loses(tmp_path):
    def add(*words):
        result = sayso("service", "add", "books", "--name", "Books", *words, "--home", tmp_path / "home")
        assert result.exit_code == 0, result.stderr
        return result.stderr

    sayso("init", EXAMPLES / "shop", "--home", tmp_path / "home")
    key = f"--key={sayso('envelope', 'keygen', tmp_path / 'books.key').stdout.strip()}"
    assert add(key, "--group=e-commerce", "--assurance=0") == ""
    assert add(key, "--group=e-commerce", "--assurance=0", "--event=renewal") == ""
    assert "also had --group, --assurance, --key, --event;" in add("--contact=dpo@example.org")
    with closing(sqlite3.connect(tmp_path / "home/keys.db")) as database, database:
        database.execute("UPDATE services SET sealed = substr(sealed, 1, 50)")
    assert add() == ""
    assert "control character" in sayso("service", "add", "\udcff", "--name=B", "--home", tmp_path / "home").stderr


def test_reports_come_as_json(tmp_path):
    def report(*words):
        result = sayso(*words, "--json", "--home", tmp_path / "home")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    assert json.loads(sayso("test", HOSPITAL, "--json").stdout)["failures"] == []
    assert sayso("init", HOSPITAL, "--home", tmp_path / "home").exit_code == 0
    assert report("publish", HOSPITAL, "--dry-run")["verdict"] == "equivalent"
    assert report("publish", HOSPITAL)["changed"] is False
    assert report("backup", tmp_path / "copy")["subjects"] == 0
    assert report("restore", tmp_path / "copy", "--replace")["lost"] == 0


@pytest.mark.drill
def test_ctrl_c_during_an_import_prints_no_traceback(make_site, tmp_path):
    """The first word of progress comes at about the time that the second process starts."""
    (tmp_path / "people.csv").write_text("id,x\n" + "".join(f"{n},1\n" for n in range(50_000)))
    words = ["import", tmp_path / "people.csv", "--id-column", "id", "--dry-run", "--home", make_site().home.folder]
    command = [sys.executable, "-m", "pep", *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        assert process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()
    assert (process.returncode, "Traceback" in said) == (1, False)
