import json
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from pep.cli.main import main

SLIP = '<SubjectPolicy xmlns="urn:sayso:xpacml:1">\n<Deny read="tell"/>\n</SubjectPolicy>'


def validate(*arguments):
    return CliRunner().invoke(main, ["validate", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def shop(policies, tmp_path):
    return shutil.copytree(policies / "shop", tmp_path / "shop")


@pytest.mark.parametrize(("path", "said"), [("services", "3 files are"), ("catalog.xml", "1 file is")])
def test_valid_files_are_counted(shop, path, said):
    result = validate(shop / path)
    assert (result.exit_code, result.stdout) == (0, f"{said} valid\n")


def test_each_invalid_sample_exits_with_its_line_and_word(shared):
    rows = [row.split("\t") for row in (shared / "invalid/expected.tsv").read_text().splitlines()[1:]]
    assert rows
    for name, line, word in rows:
        result = validate(shared / "invalid" / name)
        assert result.exit_code == 1
        assert word in result.stderr.partition(f"{name}:{line}: ")[2].splitlines()[0]


def test_the_mistakes_of_every_file_are_shown_with_their_lines(shop):
    (shop / "subjects/zoe.xml").write_text(SLIP)
    (shop / "regulation.xml").write_text("<Regulation>")
    result = validate(shop.parent)
    assert (result.exit_code, result.stdout) == (1, "")
    assert "regulation.xml:1: " in result.stderr
    assert 'zoe.xml:2: unknown attribute "tell"; did you mean "tel"?\n    <Deny read="tell"/>\n' in result.stderr


def test_a_broken_catalog_is_reported_once(shop):
    (shop / "catalog.xml").write_text("")
    assert validate(shop).stderr == f"{shop}/catalog.xml:1: the document is empty\n"


def test_a_lone_file_needs_to_be_told_its_catalog(shop, tmp_path):
    lone = shutil.copy(shop / "subjects/claire.xml", tmp_path)
    assert "--policies" in validate(lone).stderr
    assert validate(lone, "--policies", shop).exit_code == 0


def test_the_catalog_is_found_above_the_working_directory(shop, monkeypatch):
    monkeypatch.chdir(shop / "subjects")
    assert validate("claire.xml").exit_code == 0


def test_tools_get_json(shop):
    (shop / "subjects/zoe.xml").write_text(SLIP)
    result = validate(shop, "--json")
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["valid"], [error["line"] for error in answer["errors"]]) == (1, False, [2])


@pytest.mark.parametrize(("name", "said"), [("", "holds no policy files"), ("gone", "cannot be read")])
def test_nothing_to_check_is_not_a_pass(tmp_path, name, said):
    result = validate(tmp_path / name)
    assert result.exit_code == 1
    assert said in result.stderr


def test_it_starts_without_the_heavy_libraries(shop):
    script = "import sys; from pep.cli.main import main; main(standalone_mode=False); print(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script, "validate", shop], capture_output=True, text=True, check=True
    )
    assert {"rich", "elementpath", "xmlschema", "sqlalchemy", "flask", "httpx"}.isdisjoint(result.stdout.split())


@pytest.mark.parametrize("name", ["hospital", "clinic", "shop"])
def test_the_examples_have_no_warnings(policies, name):
    result = validate(policies / name, "--strict")
    files = len(list((policies / name).rglob("*.xml")))
    assert (result.exit_code, result.stdout, result.stderr) == (0, f"{files} files are valid\n", "")


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("name", ["subjects/zoe.xml", "presets/zoe.xml", "organization.xml"])
def test_a_warning_fails_only_when_strict(shop, name, whole):
    rule = '<Permit purpose="offers" read="religion"/>'
    text = SLIP.replace('<Deny read="tell"/>', rule)
    (shop / name).write_text(text if "/" in name else text.replace("SubjectPolicy", "OrganizationPolicy"))
    path = shop if whole else shop / name
    result = validate(path)
    assert (result.exit_code, "warning" in result.stdout) == (0, True)
    said = f"{name}:2: warning: Permit can never apply: the regulation does not permit it; see regulation.xml"
    assert f"{said}\n    {rule}\n" in result.stderr
    result = validate(path, "--strict", "--json")
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["valid"], answer["warnings"][0]["kind"]) == (1, False, "never")


def test_a_services_file_may_be_p3p(shop):
    statement = '<STATEMENT><PURPOSE><current/></PURPOSE><DATA-GROUP><DATA ref="#user.name"/></DATA-GROUP></STATEMENT>'
    path = shop / "services/site.xml"
    path.write_text(f'<POLICY xmlns="http://www.w3.org/2002/01/P3Pv1">{statement}</POLICY>')
    assert validate(shop).exit_code == 0
    path.write_text("<POLICY/>")
    assert "has no <STATEMENT>" in validate(path).stderr
