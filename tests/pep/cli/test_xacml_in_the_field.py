"""The commands on policies that come from another engine."""

import json
import shutil

import pytest

from tests.pdp.xacml import writing as w
from tests.pdp.xacml.test_java_engines import FAULTS
from tests.pep.rig import sayso


def decision(policy, request, *options):
    result = sayso("decide", "--policies", policy, "--request", request, *options)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)["Response"][0]["Decision"]


@pytest.mark.parametrize("name", ["short-id", "java-word", "java-flag", "local-time"])
def test_each_fault_denies_by_an_option_and_by_a_setting(name, tmp_path):
    option, value = ("timezone", "America/New_York") if name == "local-time" else ("dialect", "wso2")
    files = FAULTS / f"{name}.xml", FAULTS / f"{name}.json"
    assert decision(*files, f"--{option}", value) == "Deny"
    (tmp_path / "sayso.toml").write_text(f'[xacml]\n{option} = "{value}"\n')
    assert decision(*files, "--home", tmp_path) == "Deny"
    assert sayso("validate", files[0], "--strict", "--home", tmp_path).exit_code == 0


def test_without_the_dialect_the_commands_say_what_differs():
    warned = sayso("validate", FAULTS / "java-word.xml")
    assert warned.exit_code == 0
    assert "java-word.xml:6: warning: Java's engines read the pattern" in warned.stderr
    assert "dialect wso2" in sayso("validate", FAULTS / "java-flag.xml").stderr
    explained = sayso("decide", FAULTS / "short-id.xml", "--request", FAULTS / "short-id.json", "--explain")
    assert "know only as urn:oasis:names:tc:xacml:1.0:action:action-id" in explained.stderr
    assert sayso("validate", FAULTS / "local-time.xml", "--timezone", "Mars/Olympus").exit_code == 2


PLUGIN = """
from pdp.xacml import CombiningAlgorithm, Function, names
functions = [Function("urn:own:long", [names.STRING], names.BOOLEAN, lambda text: len(text) > 3)]
algorithms = [CombiningAlgorithm("urn:own:last", lambda children, _: children[-1].decide())]
providers = [lambda wanted, _: ["nurse"] if wanted.id == "role" else []]
"""


def test_a_plug_in_is_named_in_the_settings(tmp_path, monkeypatch):
    (tmp_path / "ward_plugin.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(tmp_path)
    text = w.policy(w.rule("Deny"), w.rule("Permit", w.call("urn:own:long", w.only("role"))))
    (tmp_path / "p.xml").write_text(text.replace(w.algorithm_id("rule", "deny-overrides"), "urn:own:last"))
    assert "unknown function" in sayso("validate", tmp_path / "p.xml").stderr
    monkeypatch.setenv("SAYSO_XACML_PLUGINS", "ward_plugin")
    assert decision(tmp_path / "p.xml", FAULTS / "short-id.json") == "Permit"
    for name, said in ("no_such_plugin", "No module"), ("json", "has none of"):
        monkeypatch.setenv("SAYSO_XACML_PLUGINS", name)
        assert said in sayso("validate", tmp_path / "p.xml").stderr


def asking(role):
    return w.request(w.category(w.SUBJECT, w.attribute("role", w.value(role))))


def permitting(*roles, then=""):
    return w.policy(*(w.rule(when=w.target(w.match("role", role)), then=then) for role in roles))


@pytest.fixture
def suite(tmp_path):
    folder = tmp_path / "suite"
    (folder / "cases").mkdir(parents=True)
    (folder / "policy.xml").write_text(
        permitting("nurse", then=w.obligation("log", "Permit", w.value("1E0", "double")))
    )
    for role in "nurse", "clerk":
        (folder / f"cases/{role}.request.xml").write_bytes(asking(role))
    duty = {"Id": "log", "AttributeAssignment": {"AttributeId": "a", "DataType": "double", "Value": 1}}
    (folder / "cases/nurse.response.json").write_text(
        json.dumps({"Response": {"Decision": "Permit", "Obligations": [duty]}})
    )
    (folder / "cases/clerk.response.xml").write_text(
        "<Response><Result><Decision>NotApplicable</Decision></Result></Response>"
    )
    return folder


def test_requests_are_run_against_their_responses(suite, tmp_path):
    assert sayso("test", suite).stdout == "2 passed\n"
    (tmp_path / "other.xml").write_text(permitting("nurse"))
    result = sayso("test", suite, "--xacml", tmp_path / "other.xml", "--junit", tmp_path / "junit.xml")
    assert result.exit_code == 1
    assert "expected Permit, obligation log(a=1.0), got Permit" in result.stdout
    assert 'failures="1"' in (tmp_path / "junit.xml").read_text()


def test_a_case_that_cannot_be_run_fails(suite, tmp_path):
    (suite / "cases/clerk.response.xml").unlink()
    (suite / "cases/nurse.response.json").write_text("{}")
    faults = [one["faults"][0] for one in json.loads(sayso("test", suite, "--json").stdout)["failures"]]
    assert ["no response beside it" in faults[0], "not a XACML response" in faults[1]] == [True, True]
    (suite / "cases/nurse.response.json").write_text(
        '{"Response": {"Decision": "Deny", "Status": {"StatusCode": {"Value": 5}}}}'
    )
    assert "not a XACML response" in sayso("test", suite).stdout
    (tmp_path / "empty").mkdir()
    assert sayso("test", tmp_path / "empty").exit_code == 1


def test_oasis_cases_run_as_they_are_laid_out(shared, tmp_path):
    for case in (shared / "xacml/v3").rglob("IIIA00[1-9]"):
        shutil.copytree(case, tmp_path / case.name)
    assert sayso("test", tmp_path).stdout == "9 passed\n"


def test_a_diff_lists_the_answers_that_change(suite, tmp_path):
    def diff(text, *options):
        (tmp_path / "new.xml").write_text(text)
        return sayso("diff", suite / "policy.xml", tmp_path / "new.xml", "--requests", suite / "cases", *options)

    wider = diff((suite / "policy.xml").read_text().replace("nurse", "clerk"), "--fail-if", "wider")
    assert wider.exit_code == 1
    assert "clerk.request.xml: NotApplicable -> Permit" in wider.stdout
    assert "2 of 2 answers change" in wider.stdout
    assert diff(permitting("nurse"), "--fail-if", "wider").exit_code == 1, "an obligation is gone"
    assert [diff(permitting("nobody"), "--fail-if", what).exit_code for what in ("wider", "different")] == [0, 1]
    assert json.loads(sayso("diff", suite, suite, "--json").stdout) == {"verdict": "same", "requests": 2, "changes": []}
    assert "--requests" in sayso("diff", suite / "policy.xml", tmp_path / "new.xml").stderr
