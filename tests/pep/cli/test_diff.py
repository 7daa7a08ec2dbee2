import json
import shutil

import pytest
from click.testing import CliRunner

from pep.cli.main import main


def run(*arguments, **options):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False, **options)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.fixture
def old(policies):
    return policies / "hospital"


@pytest.fixture
def new(old, tmp_path):
    return shutil.copytree(old, tmp_path / "new")


@pytest.mark.parametrize("part", ["", "subjects/hong.xml"])
def test_a_loss_is_told_in_a_sentence(old, new, part):
    edit(new / "subjects/hong.xml", 'read="address tel job"', 'read="address job"')
    result = run("diff", old / part, new / part, "--fail-if", "wider")
    assert result.exit_code == 0
    assert result.stdout.startswith(
        "less permissive\n\nFor hong:\n- Marketing staff can no longer read Phone number for News and offers.\n"
    )
    assert run("diff", new / part, old / part, "--fail-if", "wider").exit_code == 1
    assert run("diff", old / part, new / part, "--fail-if", "different").exit_code == 1


@pytest.mark.parametrize("part", ["", "organization.xml"])
def test_decide_answers_each_example_differently(old, new, part):
    edit(new / "organization.xml", 'read="address tel sex job"', 'read="name address sex job"')
    diff = json.loads(run("diff", old / part, new / part, "--json").stdout)
    assert (diff["verdict"], [change["attributes"] for change in diff["changes"]]) == ("both", [["name"], ["tel"]])
    for change in diff["changes"]:
        asked = json.dumps(change["request"])
        before, after = (run("decide", "--policies", one, "--request", "-", input=asked) for one in (old, new))
        assert (before.exit_code, after.exit_code) == (0, 0)
        assert before.stdout != after.stdout


def test_a_catalog_can_change_what_an_untouched_subject_allows(old, new):
    edit(new / "catalog.xml", "Asia/Seoul", "Asia/Shanghai")
    diff = json.loads(run("diff", old / "catalog.xml", new / "catalog.xml", "--json").stdout)
    assert (diff["verdict"], {change["subject"] for change in diff["changes"]}) == ("both", {"hong"})


def test_a_removed_subject_is_a_loss(old, new):
    (new / "subjects/hong.xml").unlink()
    assert run("diff", old, new).stdout.startswith("less permissive")


def test_a_file_saved_another_way_is_equivalent(old, tmp_path):
    copy = tmp_path / "copy.xml"
    copy.write_text((old / "subjects/hong.xml").read_text(), "utf-16", newline="\r\n")
    assert run("diff", copy, old / "subjects/hong.xml").stdout == "equivalent\n"


def test_a_catalog_alone_is_enough_for_two_subject_policies(new):
    (new / "organization.xml").unlink()
    result = run("diff", new / "presets/strict.xml", new / "subjects/hong.xml")
    assert result.exit_code == 0
    assert "there is no organization.xml" in result.stdout


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ("", "catalog.xml", "give two files, or two folders"),
        ("", "gone", "does not exist"),
        ("catalog.xml", "organization.xml", "give two of a kind"),
        ("organization.xml", "subjects/../../bad.xml", 'bad.xml:3: unknown group "medic"'),
    ],
)
def test_what_cannot_be_compared_is_refused(new, first, second, said):
    edit(shutil.copy(new / "organization.xml", new.parent / "bad.xml"), '"medical"', '"medic"')
    result = run("diff", new / first, new / second)
    assert result.exit_code == 1
    assert said in result.stderr


def test_a_dry_run_shows_the_change_and_publishes_nothing(site, marketer):
    site.edit("organization.xml", 'read="address tel sex job"', 'read="address sex job"')
    result = run("publish", "--policies", site.policies, "--dry-run", "--home", site.home.folder)
    assert result.exit_code == 0
    assert "- Marketing staff can no longer read Phone number for News and offers." in result.stdout
    assert "tel" in site.read(marketer).json["values"]


def test_a_dry_run_fails_where_publishing_would(site):
    site.edit("catalog.xml", "Asia/Seoul", "Europe/Paris")
    result = run("publish", "--policies", site.policies, "--dry-run", "--home", site.home.folder)
    assert result.exit_code == 1
    assert "would change the meaning of 1 stored" in result.stderr
