"""What holds for every command."""

import json
import os
import signal
import subprocess
import sys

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
