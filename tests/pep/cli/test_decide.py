import json

import pytest
from click.testing import CliRunner

from pep.cli.main import main

REQUEST = {
    "requester": {"id": "user1", "groups": ["marketer"]},
    "subject": "hong",
    "attributes": ["name", "tel"],
    "purpose": "marketing",
}
ANSWER = {"permitted": ["tel"], "ask": [], "denied": {"name": "organization"}, "valid_until": None}
LINE = json.dumps(REQUEST)


@pytest.fixture
def decide(policies):
    def run(data, *options, source="-"):
        arguments = ["decide", "--policies", str(policies / "hospital"), "--request", source, *options]
        result = CliRunner().invoke(main, arguments, input=data, catch_exceptions=False)
        return result.exit_code, [json.loads(line) for line in result.stdout.splitlines()], result.stderr

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_one_request_may_span_lines(decide, tmp_path, encoding):
    path = tmp_path / "request.json"
    path.write_text(json.dumps(REQUEST, indent=2), encoding, newline="\r\n")
    assert decide(None, source=str(path)) == (0, [ANSWER], "")


def test_json_lines_get_one_answer_a_line(decide):
    separator_in_text = json.dumps({**REQUEST, "justification": "a\u2028b"}, ensure_ascii=False)
    assert decide(f"{LINE}\r\n\r\n{separator_in_text}\r\n") == (0, [ANSWER, ANSWER], "")


@pytest.mark.parametrize("bad", [LINE.replace("tel", "tell"), LINE.replace(":", "", 1), "[]"])
def test_a_bad_line_keeps_its_place_among_the_answers(decide, bad):
    status, answers, said = decide(f"{bad}\n{LINE}\n{LINE}")
    assert (status, answers) == (1, [{"error": said.strip()}, ANSWER, ANSWER])
    assert said.startswith("-:1: ")


@pytest.mark.parametrize(
    ("data", "said"), [("", "is empty"), ('{\n"a": 1,\n"a": 2}', '-:3: the key "a" is given twice')]
)
def test_a_bad_request_gets_a_message_and_no_answer(decide, data, said):
    status, answers, message = decide(data)
    assert (status, answers) == (1, [])
    assert said in message


def test_a_missing_file_is_named(decide):
    assert decide(None, source="gone.json") == (1, [], "gone.json: cannot be read: No such file or directory\n")


def test_explain_adds_the_deciding_rule(decide, policies):
    _, (answer,), _ = decide(LINE, "--explain")
    tel = answer.pop("explain")["tel"]
    assert answer == ANSWER
    assert (tel["rule"], tel["file"], tel["line"]) == ("13", str(policies / "hospital/subjects/hong.xml"), 13)


@pytest.mark.parametrize("group", ["Marketer", "marketer.", "ｍａｒｋｅｔｅｒ"])
def test_a_group_that_matches_nothing_is_pointed_out_once(decide, group):
    line = json.dumps({**REQUEST, "requester": {"id": "user1", "groups": [group]}})
    status, answers, said = decide(f"{line}\n{line}")
    assert (status, [answer["permitted"] for answer in answers]) == (0, [[], []])
    assert said.startswith(f'-:1: warning: the group "{group}" is not in the catalog')
    assert said.count("\n") == 1


def test_a_pasted_code_fence_is_named(decide):
    status, _, said = decide(f"```json\n{LINE}\n```")
    assert (status, "code fence" in said) == (1, True)
