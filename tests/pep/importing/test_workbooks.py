import io
import zipfile
from datetime import date, datetime, time, timedelta
from random import Random

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import MAC_EPOCH

from pep.base.errors import InvalidInput
from pep.importing import strings

SHEET = "xl/worksheets/sheet1.xml"
MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
TWO = [["id", "name"], ["a", "Ann"], ["b", "Bob"]]


def book(**sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return workbook


def saved(workbook):
    workbook.save(file := io.BytesIO())
    return file.getvalue()


def altered(data, part, change, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file := io.BytesIO(), "w", method) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).decode()) if name == part else old.read(name))
    return file.getvalue()


def with_rows(xml, prologue=""):
    """A workbook whose header is id and name, with rows that openpyxl would not write. It claims to end at B1."""
    data = saved(book(People=TWO[:1]))
    return altered(data, SHEET, lambda old: prologue + old.replace("</sheetData>", f"{xml}</sheetData>"))


def with_cell(xml):
    return with_rows(f"<row><c><v>1</v></c>{xml}</row>")


def test_a_title_empty_rows_and_side_notes(read):
    reading = read(
        saved(book(People=[["Patients"], [], ["ID", "Name", "zip"], ["007", " Ann "], [], [8, None, 1, "x"]]))
    )
    assert reading.people == {"007": {"name": "Ann"}, "8": {"zip": "1"}}
    assert (reading.lines, reading.unmatched) == ([4, 6], ("#4",))


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (1234, "00000", "01234"),
        (0, "00000", "00000"),
        (1234567, "00000;@", "1234567"),
        (12345678, r"000\-00\-0000", "012-34-5678"),
        (42, '[Blue]"P"0000_)', "P0042"),
        (612345678, '0#" "##" "##" "##" "##', "06 12 34 56 78"),
        (1234, r"[<=99999]00000;00000\-0000", "01234"),
        (12345678, r"[<=99999]00000;00000\-0000", "01234-5678"),
        (7400123456, '"0"General', "07400123456"),
        (7400123456, '"+44 "0', "+44 7400123456"),
        (447400123456, "+#", "+447400123456"),
        (12, "[$$-409]0", "12"),
        (1.5, "00000", "1.5"),
        (1234.567, '#,##0.00 "dollars"', "1234.567"),
        (0.15, "0%", "0.15"),
        (1e-7, "General", "0.0000001"),
        (821012345678, "0.00E+00", "821012345678"),
        (False, "General", "FALSE"),
        (date(1980, 2, 3), "dd/mm/yy", "1980-02-03"),
        (datetime.fromisoformat("1980-02-03T04:05:06"), "m/d/yy h:mm", "1980-02-03T04:05:06"),
        (time(9, 30), "h:mm", "09:30:00"),
        (timedelta(hours=26, minutes=5), "[h]:mm", "PT26H5M0S"),
    ],
)
def test_a_cell_becomes_text(read, value, code, text):
    workbook = book(People=[["id", "name"], [1, value]])
    workbook["People"]["B2"].number_format = code
    assert read(saved(workbook)).people == {"1": {"name": text}}


@pytest.mark.parametrize(("setting", "value"), [("epoch", MAC_EPOCH), ("iso_dates", True)])
def test_the_other_ways_of_storing_a_date(read, setting, value):
    workbook = book(People=[["id", "birth_date"], [1, date(1980, 2, 3)]])
    setattr(workbook, setting, value)
    assert read(saved(workbook)).people == {"1": {"birth_date": "1980-02-03"}}


def test_a_date_in_a_format_built_into_the_korean_edition(read):
    data = saved(book(People=[["id", "birth_date"], [1, date(1980, 2, 3)]]))
    data = altered(data, "xl/styles.xml", lambda xml: xml.replace('<xf numFmtId="164"', '<xf numFmtId="31"'))
    assert read(data).people == {"1": {"birth_date": "1980-02-03"}}


@pytest.mark.parametrize(
    ("xml", "values"),
    [
        ("<c><v>0.10000000000000001</v></c>", {"name": "0.1"}),
        ("<c><v>12.0</v></c>", {"name": "12"}),
        ("<c><v>12345678901234567</v></c>", {"name": "12345678901234567"}),
        ("<c><f>1+1</f><v>2</v></c>", {"name": "2"}),
        ('<c t="str"><f>""</f><v/></c>', {}),
        ('<c t="inlineStr"><is><r><t>山</t></r><r><t>田</t></r><rPh><t>ヤマダ</t></rPh></is></c>', {"name": "山田"}),
        ('<c t="inlineStr"><is><t>a_x000D_\nb_x005F_x000D_</t></is></c>', {"name": "a\nb_x000D_"}),
        ('<c/><c t="e"><v>#N/A</v></c>', {}),
    ],
)
def test_cells_as_other_programs_write_them(read, xml, values):
    assert read(with_cell(xml)).people == {"1": values}


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ('<c t="e"><v>#N/A</v></c>', "'name' holds a spreadsheet's error"),
        ("<c><f>1+1</f><v/></c>", "formula without its result"),
        ("<c><v>4111111111111110</v></c>", "only 15 digits"),
        ("<c><v>1.23456789012345E+17</v></c>", "only 15 digits"),
        ("<c><v>1e999</v></c>", "out of range"),
        ("<c><v>Secret</v></c>", "damaged"),
        ('<c t="s"><v>-1</v></c>', "damaged"),
        ('<c r="A2"><v>2</v></c>', "two values"),
        ('<c r="?"><v>2</v></c>', "not numbered properly"),
    ],
)
def test_a_cell_without_a_trustworthy_value_makes_a_bad_row(read, xml, cause):
    assert cause in read(with_cell(xml)).bad[2]


def test_rows_out_of_order_or_past_the_declared_size_are_kept(read):
    assert read(with_rows('<row r="9"><c><v>1</v></c></row><row r="3"><c><v>2</v></c></row>')).lines == [9, 3]


@pytest.mark.parametrize("in_memory", [10, strings.IN_MEMORY])
def test_shared_strings_read_alike_from_memory_and_from_disk(read, monkeypatch, in_memory):
    monkeypatch.setattr(strings, "IN_MEMORY", in_memory)
    link = '<Relationship Id="s" Type="x/sharedStrings" Target="texts.xml"/>'
    data = with_rows('<row><c t="s"><v>2</v></c><c t="s"><v>0</v></c></row>')
    data = altered(data, "xl/_rels/workbook.xml.rels", lambda xml: xml.replace("</Rel", f"{link}</Rel"))
    with zipfile.ZipFile(file := io.BytesIO(data), "a") as archive:
        texts = "<si><t>Zoë Müller</t></si><si><t/></si><si><t>007</t></si>"
        archive.writestr("xl/texts.xml", f'<sst xmlns="{MAIN}">{texts}</sst>')
    assert read(file.getvalue()).people == {"007": {"name": "Zoë Müller"}}


def test_the_only_visible_sheet_with_people_is_chosen_and_the_rest_are_named(read):
    workbook = book(Cover=[["Read me"]], People=TWO, Old=TWO[:2])
    workbook["Old"].sheet_state = "hidden"
    reading = read(saved(workbook))
    assert list(reading.people) == ["a", "b"]
    assert reading.notes == "read the sheet 'People', and not 'Cover', 'Old' (hidden)"


def test_several_sheets_with_people_need_a_choice(read):
    data = saved(book(North=TWO, South=TWO[:2]))
    with pytest.raises(InvalidInput, match="several sheets: 'North', 'South'"):
        read(data)
    with pytest.raises(InvalidInput, match="no sheet named 'East'; its sheets are 'North', 'South'"):
        read(data, sheet="East")
    assert list(read(data, sheet="south").people) == ["a"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_rows("<row/>" * 2_000_000), "like a zip bomb"),
        (lambda: with_cell(f"<c><v>{Random(0).randbytes(2_200_000).hex()}</v></c>"), "row or a text of more than"),
        (lambda: with_rows("", prologue='<!DOCTYPE x [<!ENTITY a "b">]>'), "DOCTYPE"),
        (lambda: altered(with_rows(""), "", str, zipfile.ZIP_BZIP2), "damaged"),
        (lambda: with_rows("<row>"), "damaged"),
        (lambda: altered(with_rows(""), SHEET, lambda xml: xml.partition("</sheetData>")[0]), "damaged"),
        (lambda: with_rows("")[:-100], "damaged"),
        (lambda: altered(with_rows(""), "_rels/.rels", lambda _: "<a/>"), "not an xlsx workbook"),
    ],
)
def test_a_hostile_or_broken_archive_is_refused(read, make, message):
    with pytest.raises(InvalidInput, match=message):
        read(make())


def test_a_changed_byte_is_an_error_or_harmless(read):
    data, random = saved(book(People=TWO)), Random(0)
    expected, refused = read(data).people, 0
    for _ in range(400):
        changed = bytearray(data)
        changed[random.randrange(len(data))] ^= 1 << random.randrange(8)
        try:
            assert read(bytes(changed)).people == expected
        except InvalidInput:
            refused += 1
    assert refused > 50
