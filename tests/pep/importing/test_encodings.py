import pytest

from pep.base.errors import InvalidInput

NAMES = {
    "cp1252": "Hélène Muñoz",
    "cp1250": "Łukasz Dvořák",
    "cp1251": "Иван Петров",
    "cp1253": "Νίκος",
    "cp1254": "Ayşe Yılmaz",
    "cp1255": "דוד",
    "cp1256": "محمد",
    "cp1257": "Jānis Bērziņš",
    "cp874": "สมชาย",
    "cp932": "山田 太郎",
    "cp936": "王伟",
    "cp949": "홍길동",
    "cp950": "陳志明",
    "cp850": "José Müller",
    "mac-roman": "José Müller",
}


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_needs_no_telling(read, encoding, mark):
    assert read(f"{mark}id\tname\r\n1\t홍길동\r\n".encode(encoding)).people == {"1": {"name": "홍길동"}}


@pytest.mark.parametrize(("encoding", "name"), NAMES.items())
def test_an_ambiguous_code_page_is_asked_for_and_then_read(read, encoding, name):
    data = f"id,name\n1,Ann\n2,{name}\n".encode(encoding)
    with pytest.raises(InvalidInput, match=rf"people.csv:3: .*ambiguous.*{encoding}"):
        read(data)
    assert read(data, encoding=encoding).people["2"] == {"name": name}


def test_western_text_that_reads_only_one_way_is_read_and_says_so(read):
    reading = read("id,name\n1,José Müller\n2,Renée O’Neil\n".encode("cp1252"))
    assert reading.people == {"1": {"name": "José Müller"}, "2": {"name": "Renée O’Neil"}}
    assert "read as cp1252" in reading.notes


def test_a_header_that_spells_a_label_settles_the_code_page(read):
    assert read("id,이름\n1,홍길동\n".encode("cp949"), catalog={"name": "이름"}).people == {"1": {"name": "홍길동"}}


def test_a_header_that_several_code_pages_spell_alike_settles_nothing(read):
    with pytest.raises(InvalidInput, match="ambiguous"):
        read("id,Métier\n1,Dvořák\n".encode("cp1250"))


def test_a_code_page_is_noticed_however_late(read):
    with pytest.raises(InvalidInput, match=r"people\.csv:60002: "):
        read(b"id,name\r\n" + b"1,Ann Lee\r\n" * 60_000 + "2,Иван\r\n".encode("cp1251"))


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(read):
    with pytest.raises(InvalidInput, match=r":3: is mostly UTF-8"):
        read("id,name\n1,José Müller\n".encode() + b"2,Zo\xeb\n")


def test_a_byte_order_mark_beats_the_option(read):
    reading = read("id,name\n1,Zoë\n".encode("utf-32"), encoding="cp1252")
    assert reading.people == {"1": {"name": "Zoë"}}
    assert "byte-order mark" in reading.notes


@pytest.mark.parametrize(("saved", "named"), [("cp1252", "latin-1"), ("utf-16-be", "UTF-16"), ("utf-8-sig", "utf8")])
def test_an_encoding_may_be_named_loosely(read, saved, named):
    assert read("id,name\n1,O’Neil\n".encode(saved), encoding=named).people == {"1": {"name": "O’Neil"}}


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        ("id,name\n1,Zoë\n".encode(), "cp1252", "looks like UTF-8"),
        (b"id,name\n1,Zo\xeb\n", "utf-8", ":2: is not utf-8"),
        ("id,name\n1,Ann\n".encode("utf-16")[:-1], None, ":2: is not utf-16"),
        (b"id\n", "klingon", "no encoding named"),
        (b"id\n", "zip", "no encoding named"),
    ],
)
def test_a_wrong_encoding_is_refused(read, data, encoding, message):
    with pytest.raises(InvalidInput, match=message):
        read(data, encoding=encoding)
