import re
import runpy
from pathlib import Path

import click
import msgspec
import pytest

from pep import SaysoError
from pep.settings import Home, Settings

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def generate():
    return runpy.run_path(str(DOCS / "generate.py"))


def test_the_committed_pages_are_current(generate, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setenv("SAYSO_HOME", str(tmp_path))
    for page, text in generate["pages"]().items():
        assert page.read_text() == text, f"{page.name} is stale; run `make docs`"


def test_a_flag_needs_a_description(generate):
    command = click.Command("wave", help="Wave.", params=[click.Option(["--twice"], is_flag=True)])
    with pytest.raises(generate["Undescribed"], match="sayso wave --twice"):
        list(generate["commands"](click.Group(commands=[command])))


def test_a_setting_needs_a_description(generate):
    class Table(msgspec.Struct):
        bare: bool = False
        described: bool = False
        """Whether it is."""

    with pytest.raises(generate["Undescribed"], match="bare"):
        list(generate["settings"](Table))


def test_every_listed_variable_is_read(monkeypatch, tmp_path):
    variables = re.findall(r"`(SAYSO_\w+)`", (DOCS / "reference/settings.md").read_text())
    assert variables
    for variable in variables:
        with monkeypatch.context() as patch:
            patch.setenv(variable, "other")
            try:
                heeded = Home.at(tmp_path).settings != Settings()
            except SaysoError as error:
                heeded = variable in str(error)
        assert heeded, variable


def test_every_example_of_settings_loads(tmp_path):
    examples = [
        text for page in DOCS.rglob("*.md") for text in re.findall(r"```toml\n(.*?)```", page.read_text(), re.S)
    ]
    assert examples
    for example in examples:
        (tmp_path / "sayso.toml").write_text(example)
        assert Home.at(tmp_path).settings != Settings()
