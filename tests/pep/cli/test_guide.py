"""Follows docs/howto/write-policies.md, and the recipe that goes on from it, as a new author would."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from lxml import etree

from tests.pep.cli.test_diff import run

BLOCK = re.compile(r"(?:`([\w/.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SAYSO_HOME", raising=False)


def type_in(command, shown):
    program, *arguments = shlex.split(command)
    if program == "cp":
        shutil.copytree(*arguments[1:])
        return
    result = run(*arguments)
    assert result.exit_code == int("failed" in shown), result.output
    assert shown in result.output


def test_the_guide_leads_to_a_published_policy(policies):
    pages = (policies.parent / "docs/howto" / name for name in ("write-policies.md", "check-a-policy-from-python.md"))
    for file, language, text in BLOCK.findall("".join(page.read_text() for page in pages)):
        if language == "console":
            for step in text.split("$ ")[1:]:
                type_in(*step.split("\n", 1))
        elif language == "python":
            names = {}
            exec(text, names)
        else:
            Path(file).write_text((Path(file).read_text() if language == "json" else "") + text)
    assert names["sentences"] == [
        "Marketing staff can now read Phone number for News and offers, between 09:00 and 17:00."
    ]
    assert "is the same as version 2" in run("publish", "--policies", "acme", "--dry-run").stderr


def test_the_starter_is_clean_fully_tested_and_fits_the_schema():
    run("new", "acme")
    assert run("validate", "--strict", "acme").exit_code == 0
    assert run("test", "acme").output == "3 passed\n"
    written = run("schema").stdout.split()
    schemas = {Path(path).name: etree.XMLSchema(file=path) for path in written}
    assert "xacml-3.0.xsd" in schemas
    assert [schemas["xpacml-1.xsd"](etree.parse(path)) for path in Path("acme").rglob("*.xml")] == [True] * 3


def test_the_starter_overwrites_nothing():
    Path("organization.xml").write_text("mine")
    result = run("new", ".")
    assert (result.exit_code, "organization.xml: exists already" in result.stderr) == (1, True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("organization.xml", "mine")]
