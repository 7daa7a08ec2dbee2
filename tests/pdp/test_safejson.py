import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pdp import RequestError, safejson

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=10,
)


@settings(max_examples=40)
@given(VALUES, st.booleans(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]))
def test_any_json_is_read_in_any_unicode_encoding(value, escaped, encoding):
    assert safejson.parse(json.dumps([value], ensure_ascii=escaped).encode(encoding)) == [value]


@pytest.mark.parametrize(
    ("data", "said"),
    [
        ('{"a": {"a": "secret"},\n "\\u0061": 2}', 'line 2, column 2: the key "a" is given twice'),
        ('["secret\\ud800"]', "line 1, column 2: a string holds half of a surrogate pair"),
        ('["secret\ud800"]', "surrogate"),
        ("[1, NaN]", "column 5: a number is not finite"),
        ("[1e999]", "not finite"),
        pytest.param("9" * 5000, "too large", id="digits"),
        pytest.param("[" * 100_000, "column 65: nested deeper", id="depth"),
        ('{"a": "secret",}', "comma"),
        ("{“a”: 1}", "straight double quotes"),
        ('"secret', "unterminated string"),
        ('{} "secret"', "more after the value"),
        (b'\n"secret\xe9"', "line 2: the text is not in the encoding UTF-8"),
        (b"", "empty"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause_but_no_value(data, said):
    with pytest.raises(RequestError, match=said) as refusal:
        safejson.parse(data)
    assert "secret" not in str(refusal.value)


def test_brackets_in_a_string_are_not_depth():
    assert safejson.parse(json.dumps(['"' + "[" * 500])) == ['"' + "[" * 500]


@given(st.text('[]{}":,\\ud801eNa-. \n', max_size=12), st.sampled_from(["", "[" * 70, '{"a":1,"a":']))
def test_any_text_is_read_or_refused(text, start):
    try:
        value = safejson.parse(start + text)
    except RequestError:
        return
    assert value == json.loads(start + text)
