import json
import os
import pty
import shutil
import subprocess
import sys

import pytest

from tests.pep.cli.test_diff import edit, run

CORE = 'xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"'
STRING = 'DataType="http://www.w3.org/2001/XMLSchema#string"'
ACTION = "urn:oasis:names:tc:xacml:3.0:attribute-category:action"
ROOT = f"""<PolicySet {CORE} PolicySetId="root" Version="1"
 PolicyCombiningAlgId="urn:oasis:names:tc:xacml:3.0:policy-combining-algorithm:deny-overrides"><Target/>
<PolicyIdReference>leaf</PolicyIdReference>
</PolicySet>"""
OPENING = f"""<Policy {CORE} PolicyId="leaf" Version="1"
 RuleCombiningAlgId="urn:oasis:names:tc:xacml:3.0:rule-combining-algorithm:deny-overrides"><Target/>"""
LEAF = f"""{OPENING}
<Rule RuleId="readers" Effect="Permit"><Target><AnyOf><AllOf>
<Match MatchId="urn:oasis:names:tc:xacml:1.0:function:string-equal">
<AttributeValue {STRING}>read</AttributeValue>
<AttributeDesignator Category="{ACTION}" AttributeId="verb" {STRING} MustBePresent="false"/>
</Match></AllOf></AnyOf></Target></Rule></Policy>"""
XML = f"""<Request {CORE} ReturnPolicyIdList="false" CombinedDecision="false"><Attributes Category="{ACTION}">
<Attribute AttributeId="verb" IncludeInResult="false"><AttributeValue {STRING}>read</AttributeValue></Attribute>
</Attributes></Request>"""
JSON = json.dumps({"Request": {"Action": {"Attribute": [{"AttributeId": "verb", "Value": "write"}]}}})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "xacml"
    folder.mkdir()
    monkeypatch.chdir(folder)
    for name, text in {"root.xml": ROOT, "leaf.xml": LEAF, "request.xml": XML}.items():
        (folder / name).write_text(text)
    return folder


def on_a_terminal(*arguments, data):
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-m", "pep", *map(str, arguments)], input=data.encode(), stdout=theirs, check=True)
    shown = os.read(ours, 4096).decode()
    os.close(ours)
    os.close(theirs)
    return shown


@pytest.mark.parametrize("arguments", [["."], ["root.xml", "leaf.xml"], ["root.xml", "--references", "."]])
def test_references_are_resolved_among_what_is_given(arguments):
    result = run("validate", "--strict", *arguments)
    assert (result.exit_code, result.stderr) == (0, "")


def test_an_unresolved_reference_is_a_warning():
    result = run("validate", "root.xml")
    assert (result.exit_code, result.stdout) == (0, "1 file is valid, with 1 warning\n")
    assert result.stderr.startswith("root.xml:3: warning: the reference to the Policy leaf cannot be resolved")
    assert run("validate", "root.xml", "--strict").exit_code == 1


def test_a_mistake_is_shown_once_with_its_line(folder):
    edit(folder / "leaf.xml", "string-equal", "string-equals")
    answer = json.loads(run("validate", ".", "--json").stdout)
    assert [(error["file"], error["line"], error["excerpt"][:6]) for error in answer["errors"]] == [
        ("leaf.xml", 4, "<Match")
    ]
    assert answer["warnings"] == []


def test_a_folders_files_may_end_in_xacml(folder):
    (folder / "leaf.xml").rename(folder / "leaf.xacml")
    assert run("validate", "--strict", ".").stdout == "2 files are valid\n"
    assert "Permit" in run("decide", "--policies", ".", "--request", "request.xml").stdout


def test_unrelated_files_may_share_an_id(folder):
    shutil.copytree(folder, folder.parent / "copy")
    assert run("validate", "--strict", folder.parent).stdout == "4 files are valid\n"


def test_a_policy_folders_layer_may_be_xacml(policies, folder):
    hospital = shutil.copytree(policies / "hospital", folder.parent / "hospital")
    (hospital / "organization.xml").write_text(f'{OPENING}<Rule RuleId="all" Effect="Permit"/></Policy>')
    for path in hospital, hospital / "organization.xml", hospital / "subjects/hong.xml":
        assert run("validate", "--strict", path).exit_code == 0
    asked = {"requester": {"id": "m", "groups": ["marketer"]}, "subject": "hong", "purpose": "marketing"}
    asked = json.dumps({**asked, "attributes": ["tel"]})
    answer = run("decide", "--policies", hospital, "--request", "-", "--explain", input=asked).stdout
    assert json.loads(answer)["permitted"] == ["tel"]


@pytest.mark.parametrize("policies", [["."], ["leaf.xml"], ["root.xml", "--references", "leaf.xml"]])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_answer_is_in_the_requests_format(folder, policies, encoding):
    (folder / "leaf.xml").write_text(LEAF, encoding)
    assert "<Decision>Permit</Decision>" in run("decide", "--policies", *policies, "--request", "request.xml").stdout
    answer = run("decide", "--policies", *policies, "--request", "-", input=JSON.encode(encoding)).stdout
    assert json.loads(answer)["Response"][0]["Decision"] == "NotApplicable"


def test_two_roots_that_both_apply_are_indeterminate():
    result = run("decide", "--policies", "root.xml", "--policies", "leaf.xml", "--request", "request.xml")
    assert (result.exit_code, "Indeterminate" in result.stdout) == (0, True)


def test_a_malformed_request_gets_an_indeterminate_and_status_1():
    result = run("decide", "--policies", ".", "--request", "-", input="<Request")
    assert (result.exit_code, "Indeterminate" in result.stdout, result.stderr[:3]) == (1, True, "-: ")


def test_an_explanation_keeps_off_a_piped_answer():
    result = run("decide", "--policies", ".", "--request", "-", "--explain", input=JSON)
    assert json.loads(result.stdout)["Response"]
    assert "near miss leaf.xml:4: Rule readers" in result.stderr


def test_a_terminal_gets_words_in_both_languages(policies):
    shown = on_a_terminal("decide", "--policies", ".", "--request", "-", "--explain", data=XML)
    assert shown.startswith("Permit")
    assert "leaf.xml:3: Rule readers" in shown
    asked = {"requester": {"id": "n", "groups": ["nurse"]}, "subject": "hong", "purpose": "treatment"}
    asked = json.dumps({**asked, "attributes": ["id"]})
    shown = on_a_terminal("decide", "--policies", policies / "hospital", "--request", "-", "--explain", data=asked)
    assert "the fact under-treatment is not asserted" in shown
    assert "{" not in shown
