"""Typed values, and an organization's own types."""

import subprocess
import sys
import traceback

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pdp import RequestError
from pdp.xpacml import Policies
from pdp.xpacml.values import canonical
from tests.pdp.xpacml.samples import document, problems

OWN = {
    "Blood": ("xs:string", '<xs:pattern value="(A|B|AB|O)[+\\-]"/>'),
    "Price": ("xs:token", '<xs:pattern value="$\\d+"/>'),
    "Age": ("xs:integer", '<xs:minInclusive value="0"/><xs:maxInclusive value="150"/>'),
    "Dose": ("xs:decimal", '<xs:fractionDigits value="2"/>'),
    "Ward": ("xs:token", '<xs:enumeration value="north wing"/><xs:enumeration value="caf\xe9"/>'),
    "Day": ("xs:date", ""),
    "Flag": ("xs:boolean", ""),
    "Words": ("xs:string", '<xs:pattern value="([a-z]+ ?)*"/>'),
}
BUILT_IN = ["text", "number", "boolean", "date", "email", "phone", "file"]


def simple(name, base, facets):
    return f'<xs:simpleType name="{name}">\n<xs:restriction base="{base}">\n{facets}</xs:restriction></xs:simpleType>'


def schema(body):
    return f'<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">\n{body}\n</xs:schema>'


def typed(types, names=(), region=' region="KR"'):
    body = "".join(f'<Attribute name="{name}" type="{name}"/>' for name in (*BUILT_IN, *names))
    body += '<Attribute name="any"/><Attribute name="days" was="dates" type="date" many="true"/>'
    documents = {
        "catalog.xml": document(body, "Catalog").replace(">", region + ">", 1),
        "organization.xml": document("", "OrganizationPolicy"),
        "types.xsd": types,
    }
    return Policies.from_documents({name: text.encode() for name, text in documents.items()})


@pytest.fixture(scope="module")
def every():
    return typed(schema("".join(simple(name, *parts) for name, parts in OWN.items())), OWN)


@pytest.mark.parametrize(
    ("name", "spelt", "spellings"),
    [
        ("text", " caf\xe9", [" cafe\u0301"]),
        ("number", 12, [12.0, "12", " +12.00 ", "1.2e1", "１２"]),
        ("number", -0.5, ["-.5", "−0.50"]),
        ("boolean", False, ["FALSE", "no", 0]),
        ("date", "1990-12-31", ["1990/12/31", "1990. 12. 31.", "19901231", "1990년 12월 31일", "31/12/1990"]),
        ("date", "1990-02-01", ["1 Feb 1990", "February 1st, 1990", "1990-2-1", "1990-02-01 00:00:00"]),
        ("email", "hong@example.org", [" Hong@EXAMPLE.org "]),
        ("email", "a@b\xfccher.test", ["a@xn--bcher-kva.test"]),
        ("phone", "+821055500142", ["010-5550-0142", "01055500142", "+82 (0)10 5550 0142", "\u202a010‑5550‑0142"]),
        ("phone", "+447700900123", ["tel:+44-7700-900123"]),
        ("Blood", "AB+", []),
        ("Price", "$5", [" $5 "]),
        ("Age", 42, ["042", 42.0]),
        ("Dose", 2.5, ["2.50"]),
        ("Ward", "north wing", [" north \n wing"]),
        ("Ward", "caf\xe9", ["cafe\u0301"]),
        ("Day", "1990-12-31", [" 1990-12-31"]),
        ("Flag", True, ["1", "true"]),
        ("dates", "1990-12-31", ["31 Dec 1990"]),
        ("any", {"e\u0301": [1.0]}, []),
        ("phone", None, []),
    ],
)
def test_a_value_has_one_spelling(every, name, spelt, spellings):
    for value in (spelt, *spellings):
        assert repr(canonical(every, name, value)) == repr(spelt)


@pytest.mark.parametrize(
    ("name", "said", "values"),
    [
        ("text", "text", [12345, ["banana"]]),
        ("number", "a number", ["1,234", True, float("inf"), "NaN", "1e999", "2²", "0.12345678901234567890"]),
        ("boolean", "true or false", ["maybe", 77]),
        ("date", "YYYY-MM-DD", ["01/02/1990", "1990-02-30", "1990-12", "31/12/90", "1990-12-31T23:00:00Z", 19901231]),
        ("email", "an e-mail address", ["banana", "a@b", "Hong <hong@example.org>", "a@example.org, b@example.org"]),
        ("phone", "region KR", ["banana", "12345", "010-5550-0142 x12", "+1 800 FLOWERS", "010-5550-01", 1055500142]),
        ("file", "as a file", ["banana"]),
        ("Blood", "pattern (A|B|AB|O)", ["C+", "A+\n", "xAB+", ["A+"], "\ud800"]),
        ("Age", "maxInclusive 150", [151, "4.5", True, "9" * 5000, "1_0"]),
        ("Ward", "north wing", ["south", 12345]),
        ("Day", "xs:date", ["1990-02-30"]),
        ("days", "each item of `days`", [None, ["1990-12-31"]]),
        ("Words", "Words", ["a" * 5000 + "!"]),  # which a backtracking matcher would never finish
    ],
)
def test_a_refusal_says_what_was_expected_and_never_the_value(every, name, said, values):
    for value in values:
        with pytest.raises(RequestError) as refusal:
            canonical(every, name, value)
        assert said in str(refusal.value)
        assert str(value) not in "".join(traceback.format_exception_only(refusal.value))
        assert refusal.value.__context__ is None


@given(st.sampled_from([*BUILT_IN, *OWN]), st.text() | st.text("0123456789+-./e@ab ") | st.floats() | st.integers())
def test_any_value_is_refused_or_settles_at_once(every, name, value):
    try:
        spelt = canonical(every, name, value)
    except RequestError:
        return
    assert repr(canonical(every, name, spelt)) == repr(spelt)


def test_without_a_region_a_number_needs_its_country():
    with pytest.raises(RequestError, match="country code"):
        canonical(typed(schema(""), region=""), "phone", "010-5550-0142")


def test_a_pattern_is_linear_inside_a_union_or_a_list_too():
    inner = simple("", *OWN["Words"]).replace(' name=""', "")
    body = f'<xs:simpleType name="T"><xs:list><xs:simpleType><xs:union>{inner}</xs:union></xs:simpleType></xs:list>'
    policies = typed(schema(body + "</xs:simpleType>"), ["T"])
    assert canonical(policies, "T", "a  b") == "a b"
    with pytest.raises(RequestError):
        canonical(policies, "T", "a" * 500 + "!")


@pytest.mark.parametrize(
    ("types", "line", "said"),
    [
        (schema('<xs:include schemaLocation="other.xsd"/>'), 2, "no other file is ever read"),
        (schema('<xs:import namespace="urn:other" schemaLocation="other.xsd"/>'), 2, "no other file is ever read"),
        ('<!DOCTYPE a [<!ENTITY b "c">]>' + schema(""), 1, "DOCTYPE"),
        (schema(" " * 300_000), None, "larger than the limit"),
        ("<types/>", 1, "not an XML Schema"),
        (schema(simple("date", "xs:string", "")), 2, "built-in"),
        (schema(simple("T", "xs:strng", "")), 3, "unknown type 'xs:strng'"),
        (schema(simple("T", "xs:string", '<xs:pattern value="(a"/>')), 4, "unterminated subpattern"),
        (schema(simple("T", "xs:int", '<xs:minInclusive value="5"/><xs:maxInclusive value="3"/>')), 3, "less or equal"),
        (schema(simple("T", "xs:integer", '<xs:enumeration value="x"/>')), 4, "'x' is not a valid value"),
    ],
    ids=range(10),
)
def test_a_mistake_in_the_types_is_explained_once(types, line, said):
    (problem,) = problems(typed, types, ["T"])
    assert (problem.file, problem.line) == ("types.xsd", line)
    assert said in problem.message


def test_reading_and_deciding_import_none_of_the_libraries(policies):
    script = (
        "import sys, pdp, pdp.xpacml.values; pdp.PrivacyPdp.load(sys.argv[1]);"
        "print({'xmlschema', 'phonenumbers', 'email_validator'} & sys.modules.keys())"
    )
    command = [sys.executable, "-c", script, policies / "practice"]
    assert subprocess.check_output(command, cwd=policies.parent, text=True) == "set()\n"
