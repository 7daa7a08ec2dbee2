import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pep.base.errors import InvalidInput
from tests.pep.importing.reading import read_file

PLAIN = "id,name,zip\n007,Ann,01234\n008,Bob,\n"
PEOPLE = {"007": {"name": "Ann", "zip": "01234"}, "008": {"name": "Bob"}}


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.rstrip(),
        *(PLAIN.replace(",", delimiter) for delimiter in [";", "\t", "|", ", ", " , "]),
        *(PLAIN.replace("\n", ending) for ending in ["\r\n", "\r", "\r\r\n", ",\n", "\n\n", "\n,,\n", "\n \n"]),
        "sep=:\n" + PLAIN.replace(",", ":"),
        '\ufeff"sep=;"\r\n' + PLAIN.replace(",", ";"),
        "\ufeff\ufeff" + PLAIN,
        "Patients, March\n\n" + PLAIN.replace(",", ";"),
        "ID,,\n" + PLAIN,
        '"An unclosed title\n' + PLAIN,
        ",id,name,zip\n,007,Ann,01234\n,008,Bob,\n",
        'id,name,zip\n="007",Ann,"=""01234"""\n"008", "Bob",""\n',
        "id,name,zip\n007,Ann\0\0,01234\n008,Bob,\0\n",
        "id,name,zip\n007,Ann,01234,,,\n008,Bob\n",
    ],
)
def test_the_ways_of_saving_a_table_read_alike(read, text):
    reading = read(text)
    assert (reading.people, reading.bad, reading.unmatched) == (PEOPLE, {}, ())


def test_the_header_decides_the_delimiter(read):
    assert read("id;name\n1;Lee, Ann, Dr, MD\n").people == {"1": {"name": "Lee, Ann, Dr, MD"}}


def test_lines_are_those_of_an_editor(read):
    reading = read('sep=,\nTitle\n\nid,name,job\n1,Ann,"cook\r\nbaker, grocer, and\n\nmore"\n\n2,Bob,\n')
    assert reading.lines == [5, 10]
    assert reading.people["1"]["job"] == "cook\nbaker, grocer, and\n\nmore"
    assert "above the header, not imported: 1, the first at line 2" in reading.notes
    assert "line break inside quotes: 1, the first at line 5" in reading.notes


def test_ragged_rows_are_counted(read):
    notes = read("id,name,zip\n1,Ann\n2,Bob\n3,Cy,1,\n").notes
    assert "last cells were empty: 2, the first at line 2" in notes
    assert "past the header's last: 1, the first at line 4" in notes


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (",Secret,1", "identifier is empty"),
        ("Secret,Lee,Ann,1", "4 cells, where the header has 3"),
        ("Secret,Lee, Ann,", "4 cells, where the header has 3"),
        ("Secret report", "only 1 of"),
        ("Total:,,Secret", "sums up"),
        ("id,name,zip", "header is repeated"),
        ("\ufeffid,name,zip", "header is repeated"),
        ("1.23457E+11,Secret,1", "rounded"),
        ("Secret\x1b[0m,Ann,1", "cannot be typed"),
        ('Secret,"Ann,1', "quote is not closed"),
        ('Secret,"Ann" Lee,1', "quote is not closed"),
        pytest.param("Secret," + "x" * 200_000 + ",1", "cell is longer", id="long cell"),
        pytest.param("Secret," * 400_000, "line is longer", id="long line"),
    ],
)
def test_a_bad_row_costs_only_itself_and_is_not_quoted(read, row, cause):
    reading = read(f'id,name,zip\n1,Ann,1\n{row}\n2,Bob,2\n3,"Lee, Cy",3\n')
    assert list(reading.people) == ["1", "2", "3"]
    assert reading.lines == [2, 3, 4, 5]
    assert cause in reading.bad[3]
    assert "Secret" not in reading.bad[3]


@pytest.mark.parametrize("count", [0, 3, 5000])
def test_an_unclosed_quote_swallows_nothing(read, count):
    reading = read('id,name,zip\nx,"Ann,1\n' + "".join(f"{n},Bob,2\n" for n in range(count)))
    assert list(reading.bad) == [2]
    assert len(reading.people) == count


@pytest.mark.parametrize("delimiter", [",", ", ", "\t"])
def test_rows_between_two_stray_quotes_do_not_become_a_value(read, delimiter):
    reading = read('id,name,zip\n1,"Ann,1\n2,Bob,2\n3,Cy",3\n4,Di,4\n'.replace(",", delimiter))
    assert list(reading.people) == ["4"]
    assert "lines 2 to 4 were not read" in reading.bad[2]


def test_the_pieces_of_a_broken_value_do_not_become_people(read):
    reading = read('id,name,job\n1,Ann,"cook\nbaker,grocer\n2,Bob,"vet"\n')
    assert (list(reading.people), list(reading.bad)) == (["2"], [2, 3])


CELLS = st.text(alphabet='ab0 é",;\t', max_size=6).map(str.strip)


@given(st.lists(st.tuples(CELLS, CELLS), max_size=5), st.sampled_from(",;\t|"), st.sampled_from(["utf-8", "utf-16"]))
def test_what_the_csv_module_writes_comes_back(read, rows, delimiter, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([["id", "name", "job"], *([n, *row] for n, row in enumerate(rows))])
    assert read(text.getvalue().encode(encoding)).people == {
        str(n): {name: cell for name, cell in zip(["name", "job"], row, strict=True) if cell}
        for n, row in enumerate(rows)
    }


@given(st.lists(st.sampled_from(["a", "a,b", 'a,"b', 'a",b', '"', 'a,"b",c', "a,b,c,d", "a,b,c"]), max_size=8))
def test_every_line_is_in_a_row_or_is_reported(read, lines):
    reading = read("id,name,job\n" + "".join(f"<{n}>{line}\n" for n, line in enumerate(lines, 2)))
    read_text = str(reading.people)
    for number in range(2, len(lines) + 2):
        start = max(line for line in reading.lines if line <= number)
        cause = reading.bad.get(start, "")
        last = int(cause.split()[-4]) if cause.endswith("were not read)") else start
        assert f"<{number}>" in read_text or (cause and number <= last)


def test_the_synthetic_patients(shared):
    path = shared / "people" / "patients.csv"
    reading = read_file(path, {"birth_date": None, "zip": "Postal code", "city": None})
    with path.open(encoding="utf-8") as file:
        expected = {
            row["Id"]: {"birth_date": row["BIRTHDATE"], "zip": row["ZIP"], "city": row["CITY"]}
            for row in csv.DictReader(file)
        }
    assert (reading.people, reading.bad) == (expected, {})
    assert len(reading.unmatched) == 23


def test_a_header_alone_is_nobody_but_nothing_is_an_error(read):
    assert read("id,name\n").rows == []
    with pytest.raises(InvalidInput, match="is empty"):
        read("\ufeff\n")
