import pytest

from pep.base.errors import InvalidInput


@pytest.mark.parametrize(
    ("header", "attribute"),
    [
        ("NAME", "name"),
        (" full\xa0 NAME ", "name"),
        ("BirthDate", "birth_date"),
        ("ME\u0301TIER", "job"),
        ("ZİP", "zip"),
    ],
)
def test_a_header_matches_a_name_or_a_label(read, header, attribute):
    reading = read(f"ID,{header}\n1,x\n")
    assert reading.people == {"1": {attribute: "x"}}
    assert reading.columns == {header.strip(): attribute}


def test_a_header_or_the_map_may_use_an_earlier_name(read):
    renamed = {"telephone": "tel", "Tel": "tel", "work": "job", "year": "derived"}
    reading = read("id,TELEPHONE,x,year\n1,2,3,4\n", renamed=renamed, mapping={"x": "work"})
    assert (reading.people, reading.unmatched) == ({"1": {"tel": "2", "job": "3"}}, ("year",))
    with pytest.raises(InvalidInput, match="both hold 'tel'"):
        read("id,telephone,tel\n1,2,3\n", renamed=renamed)


def test_unmatched_columns_are_named(read):
    reading = read("id,Shoe,name,,,note,note\n1,9,Ann,x,,a,b\n")
    assert reading.people == {"1": {"name": "Ann"}}
    assert reading.unmatched == ("Shoe", "note (#6)", "note (#7)", "#4")


def test_the_map_beats_the_header(read):
    reading = read("id,Mobile,tel,name\n1,2,3,Ann\n", mapping={"mobile": "Phone number", "name": None})
    assert (reading.people, reading.unmatched) == ({"1": {"tel": "2"}}, ("tel",))


def test_numbers_tell_twin_columns_apart(read):
    assert read("id,id,tel,tel\n1,2,3,4\n", id_column="#2", mapping={"#4": "tel"}).people == {"2": {"tel": "4"}}


def test_the_identifier_may_be_an_attribute_too_and_go_by_its_label(read):
    assert read("Patient number\n7\n", catalog={"id": "Patient number"}).people == {"7": {"id": "7"}}


def test_attributes_that_differ_only_in_case_need_an_exact_header(read):
    catalog = {"ph": None, "pH": None}
    assert read("id,pH\n1,7\n", catalog=catalog).people == {"1": {"pH": "7"}}
    with pytest.raises(InvalidInput, match="could be the attribute 'ph' or 'pH'"):
        read("id,PH\n1,7\n", catalog=catalog)


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("id,tel,Phone number", {}, r":1: columns #2 \('tel'\) and #3 \('Phone number'\) both hold 'tel'"),
        ("id,name,id", {}, "could each be the identifier"),
        ("Patient ID;name;tel", {}, r"no column is named 'id'; did you mean 'Patient ID'\?"),
        ("patient,a,b", {"id_column": "patiant"}, r"did you mean 'patient'\?"),
        ("MRN,name,tel", {}, "the columns are 'MRN', 'name', 'tel'"),
        ("id,Mobile,b", {"mapping": {"Mobil": "tel"}}, r"'Mobil', which was not found; did you mean 'Mobile'\?"),
        ("id,Mobile,b", {"mapping": {"Mobile": "tell"}}, r"not in the catalog; did you mean 'tel'\?"),
        ("id,a,b", {"id_column": " "}, "is empty"),
    ],
)
def test_a_header_that_does_not_fit_is_explained(read, header, options, message):
    with pytest.raises(InvalidInput, match=message):
        read(f"{header}\n1,2,3\n", **options)


def test_without_a_header_nobody_is_quoted(read):
    with pytest.raises(InvalidInput, match="needs a header row") as caught:
        read("ID-0042,Secret\n")
    assert "Secret" not in str(caught.value)
    assert "ID-0042" not in str(caught.value)
