import json
from pathlib import Path

import pytest

from pdp import PrivacyPdp, Request

CASES = [
    pytest.param(path.parent, case, id=f"{path.parent.name}: {case['name']}")
    for path in sorted((Path(__file__).parents[3] / "policies").glob("*/cases.jsonl"))
    for case in map(json.loads, path.read_text().splitlines())
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_an_example_gets_its_right_answer(folder, case):
    answer = PrivacyPdp.load(folder).decide(Request.from_json(case["request"])).to_json()
    assert list(answer) == ["permitted", "ask", "denied", "valid_until"]
    assert {part: answer[part] for part in case["expect"]} == case["expect"]


def test_no_example_is_overlooked():
    assert len(CASES) >= 49
