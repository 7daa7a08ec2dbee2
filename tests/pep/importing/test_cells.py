"""What a cell is taken to mean, given its attribute's type and the rest of its column."""

import csv
import io
import json
import re
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdp.xpacml import load_policies
from pep.base.errors import InvalidInput
from pep.importing import Answer, Conventions, Question, cells
from tests.pep.importing.test_faults import FILES
from tests.pep.importing.test_workbooks import book, saved

CATALOG = """<Catalog xmlns="urn:sayso:xpacml:1">
  <Attribute name="name" type="text"/><Attribute name="born" type="date"/><Attribute name="weight" type="number"/>
  <Attribute name="joined"/><Attribute name="year" coarsens="joined" by="year"/><Attribute name="smokes" type="Habit"/>
</Catalog>"""
TYPES = """<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:simpleType name="Habit">
  <xs:restriction base="xs:string"><xs:enumeration value="unknown"/></xs:restriction></xs:simpleType></xs:schema>"""
NEWS = [Question("ok", "news")]


@pytest.fixture(scope="module")
def typed(read, tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    (folder / "catalog.xml").write_text(CATALOG)
    (folder / "types.xsd").write_text(TYPES)
    (folder / "organization.xml").write_text('<OrganizationPolicy xmlns="urn:sayso:xpacml:1"/>')
    policies = load_policies(folder)
    catalog = dict.fromkeys(policies.catalog.attributes)
    return lambda content, **how: read(content, catalog=catalog, policies=policies, conventions=Conventions(**how))


def table(name, written):
    csv.writer(text := io.StringIO()).writerows([["id", name], *enumerate(written, 1)])
    return text.getvalue()


def column(typed, name, written, **how):
    """The value of each cell, or why its row is bad."""
    return [getattr(row, "cause", None) or row.values.get(name) for row in typed(table(name, written), **how).rows]


@pytest.mark.parametrize(
    "written",
    [
        *("31/12/1990", "12/31/1990", "31.12.1990", "31-12-1990 00:00", "12/31/1990 2:30 PM", "1990/12/31", "19901231"),
        *("31 Dec 1990", "31-DEC-1990", "31DEC1990", "December 31st, 1990", "Monday, 31 December 1990", "33238"),
        *("31. Dezember 1990", "31 décembre 1990", "31 de diciembre de 1990", "1990년 12월 31일", "\u200e1990-12-31"),
    ],
)
def test_a_date_as_typed(typed, written):
    assert column(typed, "born", [written]) == ["1990-12-31"]


def test_the_last_row_may_settle_the_order_for_the_first(typed):
    assert column(typed, "born", ["01/02/1985"] * 200 + ["12/31/1990"])[0] == "1985-01-02"


def test_the_source_of_a_derived_form_is_read_as_a_date_and_keeps_what_it_could_hold_before(typed):
    written = ["31/12/1990", "01/02/1985", "1990", "1990-12-31 08:00", "NULL"]
    assert column(typed, "joined", written) == ["1990-12-31", "1985-02-01", "1990", "1990-12-31 08:00", None]


@pytest.mark.parametrize("written", [["01/02/1985", "31/02/1990", "99/99/9999"], ["31/12/1990", "12/31/1990"]])
def test_a_column_that_does_not_show_one_order_stops_the_import(typed, written):
    with pytest.raises(InvalidInput, match=r"column 'born' .* --date-order"):
        column(typed, "born", written)


def test_a_date_that_could_be_another_is_a_bad_row(typed):
    against, century = column(typed, "born", ["12/31/1990", "31/12/30"], date_order="dmy")
    assert ("not in the order dmy" in against, "century" in century) == (True, True)
    assert column(typed, "born", ["10190", "311290"]) == ["10190", "311290"]


@pytest.mark.parametrize(
    ("written", "how", "meant"),
    [
        (["12,5", "1.234", "1.234,56", "1 234,5", "-0,125"], {}, ["12.5", "1234", "1234.56", "1234.5", "-0.125"]),
        (["12.5", "1,234", "1'234.50", "1,23,456"], {}, ["12.5", "1234", "1234.50", "123456"]),
        (["1.234", "1.5E+3"], {}, ["1.234", "1.5E+3"]),
        (["1,234"], {"decimal": "comma"}, ["1.234"]),
    ],
)
def test_the_column_tells_the_decimal_mark(typed, written, how, meant):
    assert column(typed, "weight", written, **how) == meant


@pytest.mark.parametrize("others", [[], ["1,5", "1.5"]])
def test_a_number_that_could_be_a_thousand_times_another_is_a_bad_row(typed, others):
    assert "--decimal" in column(typed, "weight", ["1,234", *others])[0]


def test_a_double_that_is_printed_in_full_is_read_as_a_spreadsheet_shows_it(typed):
    kept = ["0.30000000000000004", "12345678901234567", "90.0999999999999999999"]
    assert column(typed, "weight", ["90.09999999999999", "0,10000000000000001", *kept]) == ["90.1", "0.1", *kept]


def test_a_workbooks_own_number_is_not_read_by_the_text_around_it(typed):
    people = typed(saved(book(People=[["id", "weight"], [1, 1.234], [2, "12,5"]]))).people
    assert people == {"1": {"weight": "1.234"}, "2": {"weight": "12.5"}}


@pytest.mark.parametrize("word", ["NULL", "N/A", "n/a", "0/0/00", "0000-00-00", "\\N", "-"])
def test_a_word_for_nothing_is_no_value_where_the_type_rules_it_out_and_never_an_identifier(typed, word):
    reading = typed(f"id,name,born,weight,smokes\n1,{word},{word},{word},{word}\n{word},Ann,,,\n")
    assert (reading.people, list(reading.bad)) == ({"1": {"name": word}}, [3])


def test_a_word_for_nothing_is_a_value_of_a_type_that_has_it(typed):
    assert column(typed, "smokes", ["unknown"]) == ["unknown"]


@pytest.mark.parametrize("name", ["name", "weight", "born"])
def test_spoilt_cells_of_any_type(typed, name):
    written = ["8.21056E+11", "8,21056E+11", "4.474e+11", "#N/A", "#REF!", "#DIV/0!", "#WERT!", "#NAME?", "#####"]
    assert all("spoilt by a spreadsheet" in cause for cause in column(typed, name, written))


def test_text_that_only_looks_protected_or_spoilt_stays(typed):
    written = ["'t Hart", "'90s music", "#1", "#fff", "O'Reed", "C++", "Na", "'5'"]
    assert column(typed, "name", written) == written


@given(st.text("'=+-@01a E.;\"\n", max_size=6).map(str.strip))
def test_protection_comes_off_again(cell):
    assert cells.unwrapped(cells.protected(cell)) == cell
    assert not any(part.startswith(tuple("=+-@")) for part in re.split('[;\n][" ]*', cells.protected(cell)))


@pytest.mark.parametrize(
    "row",
    [
        "Total,",
        "TOTAL (2),",
        "Gesamt: 2,",
        "합계,2",
        "Итого,",
        "Razem,2",
        "Toplam 2,",
        "合計：2,",
        "2 rows,",
        ",Sum",
        "Average,2",
    ],
)
def test_a_row_of_totals_is_nobody(read, row):
    reading = read(f"id,name\na1,Ann\n{row}\n")
    assert (reading.lines, reading.notes) == ([2], "rows that sum up the table, not imported: 1, the first at line 3")


def test_a_total_may_be_labelled_in_another_column_and_a_person_may_be_called_like_one(read):
    reading = read("name,id\nSuma,1\nSu Ma,sum\nTom,total\nTotal,3\n7,sum\nSumme:,\n(4 rows)\nTotal,5\n")
    assert (list(reading.people), list(reading.bad)) == (["1", "sum", "total"], [5, 6])


def test_an_identifier_that_became_a_double_is_the_whole_number(read):
    reading = read("id,zip\n1001.0,2.0\n1.10,\nv1.0,\n")
    assert (reading.people, ".0" in reading.notes) == ({"1001": {"zip": "2.0"}, "1.10": {}, "v1.0": {}}, True)
    assert cells.likeness("1001.0") == cells.likeness("1001")


def test_a_no_is_not_passed_over_as_a_total(typed):
    (row,) = typed("id,ok\ntotal,0\ntotal,12\n", questions=NEWS).rows
    assert (row.identifier, [one.allow for one in row.noes], "sums up" in row.cause) == ("total", [False], True)
    assert typed("name,id,ok\nTotal,120,0\n", questions=NEWS).rows[0].noes == ()  # 120 may be a count


@pytest.mark.parametrize("row", [",,-", ",(years),kg", "--,-----,---", ",dd/mm/yyyy,Y/N", ",[€],mmol/L"])
def test_a_row_of_units_is_passed_over_only_under_the_header(read, row):
    reading = read(f"id,name,zip\n{row}\n1,Ann,2\n{row}\n")
    assert (list(reading.people), list(reading.bad)) == (["1"], [4])
    assert "units under the header" in reading.notes


@pytest.mark.parametrize("row", [",Ann,kg", ",,12", ",,no", "m,g,kg"])
def test_a_first_person_is_not_taken_for_units(read, row):
    assert read(f"id,name,zip\n{row}\n").lines == [2]


def said(typed, written, questions=NEWS, **how):
    rows = typed(table("ok", written), questions=questions, **how).rows
    return ["bad" if hasattr(row, "cause") else next((one.allow for one in row.answers), None) for row in rows]


def test_yes_and_no_as_people_write_them(typed):
    assert set(said(typed, ["Yes", " y ", "TRUE", "1", "Ja", "Oui", "예", "subscribed", "Opted in", "Sí"])) == {True}
    assert set(said(typed, ["No", "N", "FALSE", "0", "Nein", "Non", "아니요", "unsubscribed", "opt_out"])) == {False}
    assert set(said(typed, ["", "NULL"])) == {None}
    assert set(said(typed, ["maybe", "yes?", "x", "2", "-1", "-", "not yes", "#N/A", "pending"])) == {"bad"}


def test_the_user_names_other_words(typed):
    words = {"yes": ["x"], "no": ["Stop", "1"], "blank": ["pending"]}
    assert said(typed, ["X", "stop", "1", "pending", "yes"], **words) == [True, False, False, None, True]


def test_a_column_of_opt_outs_gives_no_yes(typed):
    assert said(typed, ["TRUE", "FALSE"], [Question("ok", "news", opt_out=True)]) == [False, None]
    with pytest.raises(InvalidInput, match="--opt-out"):
        typed("id,Unsubscribed\n1,TRUE\n", questions=[Question("Unsubscribed", "news")])


def test_a_word_that_speaks_for_itself_is_not_turned_round_in_a_column_of_opt_outs(typed):
    written = ["Unsubscribed", "opted out", "거부", "subscribed"]
    assert said(typed, written, [Question("ok", "news", opt_out=True)]) == [False, False, False, None]


@pytest.mark.parametrize("name", ["Unsubscribed", "Email Do Not Contact", "No marketing", "Abgemeldet", "Désabonné"])
@pytest.mark.parametrize("words", [{"yes": ["FALSE"]}, {"blank": ["pending"]}])
def test_naming_some_word_does_not_make_true_a_yes_under_a_heading_that_means_no(typed, name, words):
    reading = typed(f"id,{name}\n1,TRUE\n2,FALSE\n", questions=[Question(name, "news")], **words)
    assert (list(reading.bad), reading.rows[1].answers[0].allow) == ([2], "yes" in words)


@pytest.mark.parametrize("cell", ["\t=1+1", "\r@A1", " -1+1", "\uff1d1+1"])
def test_a_formula_is_protected_behind_a_space_and_in_full_width(cell):
    assert (cells.protected(cell)[0], cells.unwrapped(cells.protected(cell))) == ("'", cell)


def test_a_number_in_a_bad_row_means_the_same_without_the_rest_of_its_column(typed):
    bad = typed("id;name;weight\n1;#N/A;1.234\n2;Bo;12,5\n").rows[0]
    assert column(typed, "weight", [bad.cells[2]]) == ["1234"]


def test_dates_of_consent(typed):
    questions = [Question("ok", "news", "on")]
    rows = typed("id,ok,on\n1,y,01/02/24\n2,n,31/01/2024 14:30\n3,y,\n4,n,soon\n", questions=questions).rows
    assert [row.answers[0].given for row in rows[:3]] == ["2024-02-01", "2024-01-31T14:30:00", None]
    assert (rows[3].noes, "'on' holds no date" in rows[3].cause) == ((Answer("news", False),), True)
    with pytest.raises(InvalidInput, match=r"column 'on' .* --date-order"):
        typed("id,ok,on\n1,y,01/02/2024\n", questions=questions)


@pytest.mark.parametrize("text", ["id,okay\n1,y\n", '{"id": 1, "okay": true}'])
def test_a_column_of_consent_must_be_there(typed, text):
    with pytest.raises(InvalidInput, match="'ok', which was not found; did you mean 'okay'"):
        typed(text, questions=NEWS)


def test_columns_are_joined_unless_one_has_that_name(read):
    mapping = {"First + Last": "name", "a+b": "job"}
    reading = read("id,Last,First,a+b\n1,Quill,Ada,cook\n2,Reed,,\n3,#N/A,Cy,\n", mapping=mapping)
    assert reading.people == {"1": {"name": "Ada Quill", "job": "cook"}, "2": {"name": "Reed"}}
    assert (list(reading.bad), reading.unmatched) == ([4], ())
    with pytest.raises(InvalidInput, match="'Last', which was not found"):
        read("id,First\n1,Ada\n", mapping={"First+Last": "name"})


@pytest.mark.parametrize("content", ["1;Lee, Ann\n2;Bob\n", saved(book(People=[[1, "Lee, Ann"], [2, "Bob"]]))])
def test_a_table_without_a_header(read, content):
    reading = read(content, id_column="#1", mapping={"#2": "name"}, conventions=Conventions(header=False))
    assert reading.people == {"1": {"name": "Lee, Ann"}, "2": {"name": "Bob"}}


def test_a_header_is_not_taken_for_a_person(read):
    with pytest.raises(InvalidInput, match="looks like a header"):
        read("id,name,zip\n1,Ann,2\n", id_column="#1", conventions=Conventions(header=False))


def test_a_long_array_with_nested_members(read):
    people = [{"who": {"id": n}, "job": '}],"\\' * 200, "phones": [str(n)]} for n in range(1000)]
    reading = read(json.dumps([*people, 5], indent=1), id_column="who.id", mapping={"phones.0": "tel"})
    assert reading.people == {str(n): {"job": '}],"\\' * 200, "tel": str(n)} for n in range(1000)}
    assert (reading.lines[:2], list(reading.bad), reading.unmatched) == ([2, 11], [9002], ())


@pytest.mark.parametrize("text", ['[{"id": 1}, {"id": 2}', '[{"id": 1}, {"id": "2}]', '[{"id": 1}] [{"id": 2}]'])
def test_a_broken_array_stops_the_import(read, text):
    with pytest.raises(InvalidInput, match="array"):
        read(text)


def ods():
    """With the people of old.xls."""

    def cell(shown, kind="string", more=""):
        return f'<t:table-cell o:value-type="{kind}" {more}><x:p>{shown}</x:p></t:table-cell>'

    def person(number, name, shown, born, agreed):
        return (
            cell(f"{number:03}", "float", f'o:value="{number}"')
            + cell(name.replace(" ", "<x:s/>") + "</x:p><o:annotation><x:p>note</x:p></o:annotation><x:p>")
            + cell(shown, "float", f'o:value="{int(shown)}"')
            + cell("1/2/3", "date", f'o:date-value="{born}"')
            + cell("?", "boolean", f'o:boolean-value="{agreed}"')
            + '<t:table-cell t:number-columns-repeated="16000"/>'
        )

    rows = [
        ("", "".join(map(cell, ["id", "name", "mobile", "birth_date", "Agreed"]))),
        ("", person(7, "Zoë Quill", "07400123456", "1990-12-31", "true")),
        ('t:visibility="filter"', person(8, "Ben Reed", "+447400123457", "1985-02-01", "false")),
        ("", cell("009") + cell("#N/A")),
        ('t:number-rows-repeated="1048000"', "<t:table-cell/>"),
    ]
    names = {"o": "office", "t": "table", "x": "text"}
    spaces = " ".join(f'xmlns:{key}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for key, name in names.items())
    body = "".join(f"<t:table-row {how}>{row}</t:table-row>" for how, row in rows)
    sheets = f'<t:table t:name="Cover"><t:table-row/></t:table><t:table t:name="People">{body}</t:table>'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<o:document-content {spaces}><o:body>{sheets}</o:body></o:document-content>")
    return file.getvalue()


@pytest.mark.parametrize("content", [(FILES / "old.xls").read_bytes(), ods()], ids=["xls", "ods"])
def test_other_workbooks_have_formats_errors_and_hidden_rows_too(read, content):
    with pytest.raises(InvalidInput, match=":3: this row is hidden"):
        read(content)
    conventions = Conventions(hidden_rows="include", questions=[Question("Agreed", "news")])
    reading = read(content, mapping={"mobile": "tel"}, conventions=conventions)
    assert reading.people == {
        "007": {"name": "Zoë Quill", "tel": "07400123456", "birth_date": "1990-12-31"},
        "008": {"name": "Ben Reed", "tel": "+447400123457", "birth_date": "1985-02-01"},
    }
    assert [row.answers[0].allow for row in reading.rows[:2]] == [True, False]
    assert "spoilt" in reading.bad[4]
