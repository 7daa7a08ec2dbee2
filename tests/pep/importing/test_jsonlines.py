import pytest

from pep.base.errors import InvalidInput


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_keep_their_types_and_keys_may_differ(read, encoding):
    first = '{"ID": 7, "tel": [1, 2], "zip": 0, "job": null}'
    text = first + '\r\n\r\n{"Full name": "a\u2028b", "id": "08", "x": 1, "tel": ""}'
    reading = read(text.encode(encoding))
    assert reading.people == {"7": {"tel": [1, 2], "zip": 0}, "08": {"name": "a\u2028b"}}
    assert (reading.lines, reading.unmatched) == ([1, 3], ("x",))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"id": "Secret"', "not valid JSON"),
        ("Secret", "not valid JSON"),
        ('{"id": "Secret", "id": "b"}', "twice"),
        ('{"id": "Secret", "tel": Infinity}', "not finite"),
        ('["Secret"]', "not an object"),
        ('{"name": "Secret"}', "identifier is missing"),
        ('{"id": null, "name": "Secret"}', "identifier is empty"),
        ('{"id": true}', "neither text nor"),
        ('{"id": 1.5}', "neither text nor"),
        ('{"id": "Secret", "tel": 1, "TEL": 2}', "both hold 'tel'"),
        pytest.param('{"id": "' + "Secret" * 200_000 + '"}', "line is longer", id="long"),
    ],
)
@pytest.mark.parametrize("before", [0, 1])
def test_a_bad_line_costs_only_itself_and_is_not_quoted(read, line, cause, before):
    reading = read('{"id": "a"}\n' * before + line + '\n{"id": "b"}\n')
    assert list(reading.bad) == [before + 1]
    assert "b" in reading.people
    assert cause in reading.bad[before + 1]
    assert "Secret" not in reading.bad[before + 1]


@pytest.mark.parametrize(
    "text",
    [
        "```jsonl\nONE\nTWO\n```\n",
        "```json\n[ONE,\nTWO]\n```",
        "// exported [today]\nONE, // first\nTWO,\n",
        '/* "all,\n of [them] */ [ // {"id": 3},\nONE, /* {"id": 4}, " */ TWO, // the end\n] // really',
    ],
)
def test_fences_comments_last_commas_and_nan_are_not_data(read, text):
    one, two = '{"id": 1, "name": "NaN, // ,} /* */", "tel": NaN}', '{"id": 2, "tel": [1, 2,],}'
    reading = read(text.replace("ONE", one).replace("TWO", two))
    assert (reading.people, reading.bad) == ({"1": {"name": "NaN, // ,} /* */"}, "2": {"tel": [1, 2]}}, {})


def test_a_mapped_key_may_be_rare_but_not_absent(read):
    reading = read('{"id": 1}\n' * 60 + '{"id": 2, "mobile": "3"}', mapping={"mobile": "tel"})
    assert reading.people["2"] == {"tel": "3"}
    with pytest.raises(InvalidInput, match="'mobile', which was not found"):
        read('{"id": 1}\n' * 60, mapping={"mobile": "tel"})


def test_endless_new_keys_are_not_all_remembered(read):
    reading = read("".join(f'{{"id": {n}, "key{n}": 1}}\n' for n in range(1100)))
    assert (len(reading.people), len(reading.unmatched)) == (1100, 1000)
    assert "only the first 1,000" in reading.notes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ('{\n  "id": 1\n}', {}, "is not JSON Lines"),
        ('{"people": [{"id": 1}]}', {}, "in one array"),
        ('{"patient_id": 1, "name": "Ann"}', {}, "did you mean 'patient_id'"),
        ('{"id": 1, "name": "Ann"}', {"id_column": "#1"}, "no order"),
    ],
)
def test_other_json_is_explained(read, text, options, message):
    with pytest.raises(InvalidInput, match=message):
        read(text, **options)
