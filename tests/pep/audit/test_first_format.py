"""The entries that the first release wrote can be asked about, counted and archived."""

import shutil
from pathlib import Path

from pep.audit import querying, reading
from pep.base.caller import operator
from pep.settings import Home
from pep.vault import Vault
from tests.pep.rig import sayso

RELEASE = Path(__file__).parents[2] / "releases" / "41b1022"


def test_old_entries_are_found_counted_and_archived(tmp_path):
    home, old = shutil.copytree(RELEASE / "home", tmp_path / "home"), tmp_path / "old"
    for file in home.iterdir():
        file.chmod(0o600)
    with Vault(Home.at(home)) as vault:
        said = [line["details"] for line in reading.export(vault) if line["details"]]
        by_books = [one for one in said if one.get("requester", {}).get("id") == "books"]
        asked = querying.Query(requester="books", limit=1000)
        untagged = querying.query(vault, operator(), asked)["entries"]
        counted = querying.daily(vault, operator(), querying.Period())["counts"]

        assert len(untagged) == len(by_books) > 0
        assert querying.query(vault, operator(), asked)["entries"] == untagged
        assert sum(row["count"] for row in counted) == sum("action" in one and "attributes" not in one for one in said)
        assert sayso("audit", "archive", old, "--before", "2999-01-01", "--home", home).exit_code == 0
        assert querying.daily(vault, operator(), querying.Period())["counts"] == counted
    assert (
        sayso("audit", "verify", "--archive", old, "--checkpoint", RELEASE / "checkpoint", "--home", home).exit_code
        == 0
    )
