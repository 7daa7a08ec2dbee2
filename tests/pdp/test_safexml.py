import pytest

from pdp import PolicyError, safexml


def refusal(document, **limits):
    with pytest.raises(PolicyError) as error:
        safexml.parse(document, "f.xml", **limits)
    return str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_doctype_is_refused_in_any_encoding_before_it_is_parsed(encoding):
    document = '<?xml version="1.0"?><!-- note -->\n<?pi ?><!DOCTYPE a [<!ENTITY never closed'
    assert refusal(document.encode(encoding)) == "f.xml:2: a DOCTYPE is not allowed; remove it"


def test_the_word_doctype_is_harmless_in_content():
    assert safexml.parse("<!-- <!DOCTYPE --><a><![CDATA[<!DOCTYPE html>]]></a>", "f.xml").text == "<!DOCTYPE html>"


def test_size_and_depth_are_limited():
    assert "limit of 10 bytes" in refusal("<a>too long</a>", max_bytes=10)
    assert safexml.parse("<a>" * 100 + "</a>" * 100, "f.xml").tag == "a"
    for depth in 101, 100_000:
        assert "deeper" in refusal("<a>" * depth + "</a>" * depth)


def test_stored_text_says_utf8_and_keeps_its_lines():
    saved = "\n<?xml version='1.0'\n encoding='EUC-KR'?>\n<a>홍길동</a>".encode("euc-kr")
    text = safexml.to_text(saved, "f.xml")
    assert text == '<?xml version="1.0" encoding="UTF-8"?>\n\n\n<a>홍길동</a>'
    assert safexml.parse(text.encode(), "f.xml").text == "홍길동"


@pytest.mark.parametrize(
    ("document", "said"),
    [
        ("", "1: the document is empty"),
        ("{}", "1: this is not XML"),
        ("<a>\n<b>\n</a>", "3: <b> from line 2 is still open"),
        ("<a>\n<b/>", "2: <a> from line 1 is never closed"),
        ("<a b=“c”/>", "1: a value is in curly quotes"),
        ('<a>\n<b c="d”/>\n</a>', "2: a value is in curly quotes"),
        ("<a b=c/>", "1: a value is not in quotes"),
        ('<a b="1" b="2"/>', "1: b is given twice"),
        ('<a b="R&D"/>', "&amp;"),
        ("<a>&nbsp;</a>", "&amp;"),
        ("<p:a/>", "1: the prefix p is not declared"),
        ("<a/>\n<a/>", "2: there is more after the root element"),
        ("<a><!-- x -- y --></a>", 'holds "--"'),
        ("<a>\x1b</a>", "a character that XML does not allow"),
        ("<a>\ud800</a>", "a character that XML does not allow"),
    ],
)
def test_a_syntax_error_is_put_in_plain_words(document, said):
    assert said in refusal(document)


def test_a_file_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(PolicyError, match=r"gone\.xml: cannot be read"):
        safexml.read(tmp_path / "gone.xml")
