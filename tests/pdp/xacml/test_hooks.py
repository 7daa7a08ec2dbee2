import json
import re
from pathlib import Path

import pytest

from pdp import PolicyError
from pdp.xacml import DataType, Designator, Function, bag_of, json_provider, names
from tests.pdp.xacml import writing as x

PAGE = (Path(__file__).parents[3] / "docs/howto/extend-xacml.md").read_text()


def example(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[0]


def broken(*arguments):
    raise OSError("password=secret")


def test_the_documented_example_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("policy.xml").write_text(x.policy(x.rule(condition=example("xml"))))
    Path("staff.json").write_text(example("json"))
    defined = {}
    exec(example("python"), defined)

    def decision(user):
        return defined["pdp"].decide(x.facts(**{names.V1 + "subject:subject-id": user})).decision

    assert [decision("ann"), decision("bo"), decision("cy")] == ["Permit", "NotApplicable", "NotApplicable"]


def test_hooks_belong_to_one_pdp():
    text = x.policy(x.rule(condition=x.call("urn:example:yes")))
    pdp = x.load(text, functions=[Function("urn:example:yes", [], names.BOOLEAN, lambda: True)])
    assert pdp.decide([]).decision == "Permit"
    with pytest.raises(PolicyError, match="unknown function"):
        x.load(text)


def test_a_custom_type_gets_bag_functions_and_a_custom_function_may_give_a_bag():
    hooks = {
        "data_types": [DataType("urn:example:tag", str.lower)],
        "functions": [Function("urn:example:split", [names.STRING], bag_of(names.STRING), str.split)],
    }
    tags = x.call("urn:example:tag-bag", x.value("A", "urn:example:tag"), x.value("a", "urn:example:tag"))
    assert x.evaluate(x.call("urn:example:tag-union", tags, tags), **hooks) == ["a"]
    assert x.evaluate(x.call("urn:example:split", x.value("a b")), **hooks) == ["a", "b"]


def test_the_standard_cannot_be_redefined():
    with pytest.raises(ValueError, match="already defined"):
        x.load(x.policy(), functions=[Function(x.function_id("not"), [], names.BOOLEAN, bool)])
    with pytest.raises(ValueError, match="already defined"):
        x.load(x.policy(), data_types=[DataType(names.STRING, str)])


@pytest.mark.parametrize("call", [broken, lambda: "no", lambda: 1, lambda: None])
def test_a_function_that_fails_or_breaks_its_word_is_indeterminate(call):
    function = Function("urn:example:f", [], names.BOOLEAN, call)
    assert x.evaluate(x.call(function.id), functions=[function]) == "processing-error"


def test_a_providers_failure_is_logged_and_kept_from_the_requester(caplog):
    response = x.load(x.policy(x.rule(when=x.target(x.match("role", "a")))), providers=[broken]).respond(x.request())
    assert b"Indeterminate" in response
    assert b"secret" not in response
    assert "secret" in caplog.text


def test_a_provider_is_asked_once_and_only_for_what_the_request_lacks():
    asked = []

    def provider(wanted, lookup):
        asked.append(wanted)
        return ["a", *lookup(wanted)]

    pdp = x.load(x.policy(*[x.rule(when=x.target(x.match("role", "a")))] * 5), providers=[provider])
    assert pdp.decide(x.facts(role="b")).decision == "NotApplicable"
    assert pdp.decide([]).decision == "Permit"
    assert asked == [Designator(x.SUBJECT, "role")]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"values": ["x"], "data_type": "integer"}, "not a valid integer"),
        ({"values": [], "data_type": "number"}, "unknown data type"),
        ({"values": {"ann": []}}, "has a key"),
        ({"value": []}, "unknown field"),
    ],
)
def test_a_bad_attribute_file_is_refused_when_read(tmp_path, entry, message):
    path = tmp_path / "staff.json"
    path.write_text(json.dumps({"version": 1, "attributes": [{"category": "Resource", "id": "a"} | entry]}))
    with pytest.raises(PolicyError, match=message):
        json_provider(path)
