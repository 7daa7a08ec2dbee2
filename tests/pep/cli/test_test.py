import json
import shutil

import pytest
from click.testing import CliRunner
from lxml import etree

from pep.cli.main import main

REQUEST = {"requester": {"owner": True}, "subject": "hong", "attributes": ["tel", "job"]}


@pytest.fixture
def run(policies, tmp_path):
    folder = shutil.copytree(policies / "hospital", tmp_path / "hospital")

    def run(*cases, encoding="utf-8", options=()):
        (folder / "cases.jsonl").write_text("\n".join(map(json.dumps, cases)), encoding)
        return CliRunner().invoke(main, ["test", str(folder), *options], catch_exceptions=False)

    return run


@pytest.mark.parametrize(("name", "count"), [("hospital", 25), ("clinic", 15), ("shop", 9)])
def test_the_examples_pass(policies, name, count):
    result = CliRunner().invoke(main, ["test", str(policies / name)])
    assert result.exit_code == 0
    assert f"{count} passed" in result.stdout


def test_only_what_a_case_states_is_compared_and_in_any_order(run):
    case = {"request": REQUEST, "expect": {"permitted": ["job", "tel"], "valid_until": None}}
    assert run(case, encoding="utf-16").exit_code == 0


def test_a_failure_shows_its_line_and_both_answers(run):
    result = run(
        {"request": REQUEST, "expect": {"ask": []}},
        {"name": "too shy", "request": REQUEST, "expect": {"permitted": ["tel"]}},
        {"request": {**REQUEST, "attributes": ["tell"]}, "expect": {"permitted": []}},
    )
    assert result.exit_code == 1
    assert 'cases.jsonl:2: failed: too shy\n    permitted: expected ["tel"], got ["tel", "job"]' in result.stdout
    assert 'did you mean "tel"' in result.stdout
    assert "1 passed, 2 failed" in result.stdout


@pytest.mark.parametrize(
    ("cases", "said"),
    [
        ([], "is empty"),
        ([{"request": REQUEST}], ":1: `expect` must be"),
        ([{"request": REQUEST, "expect": {}}], "`expect` is empty"),
        ([{"request": REQUEST, "expect": {"permited": []}}], 'did you mean "permitted"'),
        ([{"request": REQUEST, "expect": {"denied": ["tel"]}}], "to a layer"),
    ],
)
def test_cases_that_would_check_nothing_are_refused(run, cases, said):
    result = run(*cases)
    assert result.exit_code == 1
    assert said in result.stderr


NURSE = {**REQUEST, "requester": {"id": "n", "groups": ["nurse"]}, "purpose": "treatment", "attributes": ["id"]}


def test_a_failure_says_which_condition_was_missed(run):
    result = run({"request": NURSE, "expect": {"permitted": ["id"]}})
    assert "hong.xml:6)" in result.stdout
    assert "the fact under-treatment is not asserted" in result.stdout


def test_rules_that_no_case_reaches_are_listed_and_fail_nothing(run):
    result = run({"request": {**NURSE, "context": {"facts": ["under-treatment"]}}, "expect": {"permitted": ["id"]}})
    assert (result.exit_code, result.stdout) == (0, "1 passed\n")
    assert 'organization.xml:8: no case reaches this Override "break-glass"' in result.stderr
    assert "hong.xml:3: " in result.stderr
    assert "hong.xml:6: " not in result.stderr
    assert "organization.xml:3: " not in result.stderr


def test_junit_has_each_case_whatever_its_name(run, tmp_path):
    report = tmp_path / "reports/junit.xml"
    cases = [{"name": "<&\x01>", "request": NURSE, "expect": {"permitted": names}} for names in ([], ["\uffff"])]
    assert run(*cases, options=["--junit", str(report)]).exit_code == 1
    (suite,) = etree.parse(report).getroot()
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert [(case.get("name"), len(case)) for case in suite] == [("<&<U+0001>>", 0), ("<&<U+0001>>", 1)]
    assert "near miss" in suite[1][0].text
