import csv
import re

import pytest

from pep.database import tables
from pep.operations import importing
from pep.records import registration
from tests.pep.operations.renaming import rename
from tests.pep.rig import on_both_engines, subject_policy

pytestmark = on_both_engines

SHEET = "Patients, March\r\n\r\nNr;PHONE NUMBER;Work;Shoe size\r\n007;0102;cook;9\r\n008;0103;;9\r\n"


@pytest.fixture
def load(site, tmp_path):
    (tmp_path / "open.xml").write_text(subject_policy('<Permit read="*"/>'))

    def run(text, *options, encoding="utf-16"):
        (tmp_path / "people.csv").write_bytes(text.encode(encoding))
        arguments = ("--id-column", "nr", "--map", "Work=job", "--policy", tmp_path / "open.xml", *options)
        return site.run("import", tmp_path / "people.csv", *arguments)

    return run


def values(site, marketer, subject):
    return site.read(marketer, subject=subject).json["values"]


def test_a_spreadsheet_comes_in_as_it_was_saved(site, marketer, load):
    rehearsal = load(SHEET, "--dry-run")
    assert (rehearsal.stdout, len(site.rows(tables.subjects))) == (
        "2 would be imported, 0 already registered, 0 bad rows\n",
        1,
    )

    result = load(SHEET)

    assert (result.exit_code, "Shoe size" in result.stderr) == (0, True)
    assert values(site, marketer, "007") == {"tel": "0102", "job": "cook"}
    assert values(site, marketer, "008") == {"tel": "0103"}
    site.assert_sound()


def test_bad_rows_are_reported_by_line_and_the_rest_go_in(site, marketer, load):
    result = load(SHEET + ";0104;;\r\n007;0105;;\r\nhong;0106;;\r\n009;0107;;\r\n")

    assert (result.exit_code, result.stdout) == (1, "3 imported, 1 already registered, 2 bad rows\n")
    assert "people.csv:6: the identifier is empty" in result.stderr
    assert "people.csv:7: the identifier is the same as on line 4" in result.stderr
    assert [values(site, marketer, who)["tel"] for who in ("007", "009", "hong")] == ["0102", "0107", "010-5550-0142"]


def test_an_interrupted_import_is_run_again(site, marketer, load, monkeypatch):
    insert = registration._insert

    def interrupted(tx, records):
        if records[0].profile.identifier == "008":
            raise KeyboardInterrupt
        return insert(tx, records)

    with monkeypatch.context() as patch:
        patch.setattr(importing, "_BATCH_ROWS", 1)
        patch.setattr(registration, "_insert", interrupted)
        assert load(SHEET).exit_code == 1

    assert load(SHEET).stdout == "1 imported, 1 already registered, 0 bad rows\n"
    assert values(site, marketer, "008") == {"tel": "0103"}
    site.clock.catch_up()
    site.assert_sound()


def test_an_invalid_policy_stops_it_before_any_row(site, load, tmp_path):
    (tmp_path / "open.xml").write_text(subject_policy('<Permit read="phone"/>'))

    result = load(SHEET)

    assert (result.exit_code, "open.xml:1:" in result.stderr, len(site.rows(tables.subjects))) == (1, True, 1)


def test_the_synthetic_patients(site, shared):
    file = shared / "people" / "patients.csv"
    first = next(csv.DictReader(file.read_text("utf-8-sig").splitlines()))

    result = site.run("import", file, "--id-column", "Id", "--map", "GENDER=sex", "--map", "LAST=name")

    assert result.stdout == "111 imported, 0 already registered, 0 bad rows\n"
    held = site.get(site.person(first["Id"]), "/v1/me/attributes").json
    assert held == {"id": first["Id"], "address": first["ADDRESS"], "sex": first["GENDER"], "name": first["LAST"]}


def test_a_long_file_is_shared_with_a_second_process_and_reported_in_order(site, marketer, load, monkeypatch):
    monkeypatch.setattr(importing, "_BATCH_ROWS", 2)
    site.clock.catch_up()  # the second process goes by the real clock
    rows = "".join(f"{'' if number % 10 == 9 else number};0{number};cook\n" for number in range(60))

    result = load(f"Nr;Phone number;Work\n{rows}hong;1;cook\n")

    assert result.stdout == "54 imported, 1 already registered, 6 bad rows\n"
    assert re.findall(r":(\d+): the identifier is empty", result.stderr) == ["11", "21", "31", "41", "51", "61"]
    for number in (number for number in range(60) if number % 10 != 9):
        assert values(site, marketer, str(number)) == {"tel": f"0{number}", "job": "cook"}
    site.assert_sound()


def test_a_column_may_have_an_attributes_earlier_name(site, tmp_path):
    rename(site, "tel", "mobile", was="tel")
    site.publish()
    (tmp_path / "people.csv").write_text("number,tel\nann,0101\n")

    assert site.run("import", tmp_path / "people.csv", "--id-column", "number").exit_code == 0

    assert site.get(site.person("ann"), "/v1/me/attributes").json == {"mobile": "0101"}
