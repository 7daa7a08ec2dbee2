import gzip

import pytest
from openpyxl import Workbook

from pep.base.errors import InvalidInput
from pep.importing import Row, open_source
from tests.pep.importing.reading import CATALOG, read_file


def write_csv(path):
    path.write_text("id\n" + "".join(f"{n:020}\n" for n in range(3000)))


def write_jsonl(path):
    path.write_text("".join(f'{{"id": "{n:020}"}}\n' for n in range(3000)))


def write_xlsx(path):
    workbook = Workbook()
    for cell in ["id", *range(3000)]:
        workbook.active.append([cell])
    workbook.save(path)


@pytest.mark.parametrize("write", [write_csv, write_jsonl, write_xlsx])
def test_rows_come_while_the_file_is_read_and_progress_reaches_its_total(tmp_path, write):
    write(path := tmp_path / "people.xls")
    with open_source(path, CATALOG, id_column="id") as source:
        steps = [source.progress for _ in source]
        assert source.progress.done == source.progress.total
    assert len(steps) == 3000
    assert steps == sorted(steps)
    assert steps[0].done < steps[0].total / 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "old .xls workbook, or has a password"),
        (gzip.compress(b"id\n1\n", mtime=0), "gzip"),
        (b"<html><table>", "HTML or XML"),
        (bytes(range(256)), "people.csv"),
    ],
)
def test_another_kind_of_file_is_named(read, content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content)


def test_what_is_not_a_file_is_refused(tmp_path):
    with pytest.raises(InvalidInput, match=r"gone\.csv: cannot be read: No such file"):
        read_file(tmp_path / "gone.csv")
    with pytest.raises(InvalidInput, match="is a folder"):
        read_file(tmp_path)


def test_only_a_workbook_has_sheets(read):
    with pytest.raises(InvalidInput, match="no sheets"):
        read("id\n1\n", sheet="People")


def test_the_callers_own_errors_are_not_blamed_on_the_file(tmp_path):
    write_csv(path := tmp_path / "people.csv")
    with pytest.raises(BrokenPipeError), open_source(path, CATALOG, id_column="id"):
        raise BrokenPipeError


def test_a_logged_row_shows_nobody():
    assert repr(Row(2, "hong", {"tel": "555"})) == "Row(line=2)"
