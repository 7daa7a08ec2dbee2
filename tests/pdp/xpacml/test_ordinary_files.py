import codecs
import shutil
from dataclasses import replace
from unicodedata import normalize

import pytest

from pdp import PrivacyPdp, Requester
from pdp.xpacml import Policies, load_policies
from tests.pdp.xpacml.samples import document, problems, request

POLICY = document('<Permit read="*"/>\n<Deny user="zoé Œuvre" read="tel job"/>')
SCHEMA_HINT = 'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="urn:sayso:xpacml:1 x.xsd"'


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>{POLICY}'


SAVED = {
    "plain": POLICY.encode(),
    "text with a stale declaration": declared("EUC-KR"),
    "UTF-8 mark over a stale declaration": declared("ISO-8859-1").encode("utf-8-sig"),
    "UTF-16 mark over a stale declaration": declared("UTF-8").encode("utf-16"),
    "UTF-16BE": codecs.BOM_UTF16_BE + POLICY.encode("utf-16-be"),
    "UTF-16 without a mark": declared("UTF-16").encode("utf-16-le"),
    "UTF-8 that says UTF-16": declared("utf-16").encode(),
    "UTF-32": POLICY.encode("utf-32"),
    "Windows-1252": declared("windows-1252").encode("cp1252"),
    "Windows-1252 that says Latin-1": declared("ISO-8859-1").encode("cp1252"),
    "GB18030": declared("GB18030").encode("gb18030"),
    "CRLF": POLICY.replace("\n", "\r\n"),
    "CR": POLICY.replace("\n", "\r"),
    "space before the declaration": "  " + declared("UTF-8"),
    "space in lists": POLICY.replace("zoé ", " \tzoé\u00a0").replace('job"', 'job\u3000"'),
    "comments": POLICY.replace("<Deny", "<!-- <!DOCTYPE x> <Deny/> --><?editor <fold?><Deny"),
    "prefixes": POLICY.replace("<", "<p:").replace("<p:/", "</p:").replace("xmlns", "xmlns:p"),
    "schema hint": POLICY.replace("xmlns", f"{SCHEMA_HINT} xmlns"),
    "decomposed": normalize("NFD", POLICY),
    "character references": POLICY.replace("é", "e&#x301;"),
}


@pytest.mark.parametrize("saved", SAVED.values(), ids=SAVED)
@pytest.mark.parametrize("user", ["zoé", "zoe\u0301", "Œuvre"])
def test_a_deny_still_matches_however_the_file_was_saved(hospital, saved, user):
    asked = replace(request(attributes=["id", "tel", "job"]), requester=Requester(user, ["doctor"]))
    explanation = hospital.explain(asked, hospital.compile_subject(saved, "s.xml"))
    assert explanation.decision.permitted == ["id"]
    assert explanation.deciding("tel").line == 3


@pytest.mark.parametrize(
    ("saved", "said"),
    [
        (POLICY.encode("cp1252"), "s.xml:3: the text is not in the encoding UTF-8"),
        (declared("ISO-8859-1").encode(), "looks like UTF-8"),
        (declared("unicode_escape").encode(), "not supported"),
    ],
)
def test_a_file_whose_encoding_is_in_doubt_is_refused(hospital, saved, said):
    assert said in str(*problems(hospital.compile_subject, saved, "s.xml"))


@pytest.mark.parametrize(("in_files", "in_request"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_every_kind_of_name_matches_composed_or_decomposed(in_files, in_request):
    catalog = '<Attribute name="주소"/><Group name="의사"/><Purpose name="진료" needs="주소"/>'
    catalog += '<Place name="병동"/><Fact name="입원"/>'
    rule = '<Permit group="의사" purpose="진료" read="주소"><Place name="병동"/><While fact="입원"/></Permit>'
    texts = {"catalog.xml": document(catalog, "Catalog"), "organization.xml": document(rule, "OrganizationPolicy")}
    policies = Policies.from_documents({name: normalize(in_files, text).encode() for name, text in texts.items()})
    address, doctor, care, ward, admitted = normalize(in_request, "주소 의사 진료 병동 입원").split()
    context = replace(request().context, place=ward, facts=frozenset({admitted}))
    asked = replace(request(), requester=Requester("u", [doctor]), attributes=[address], purpose=care, context=context)
    assert policies.decide(asked, policies.compile_subject(document(rule), "s.xml")).permitted == ["주소"]


@pytest.fixture
def folder(policies, tmp_path):
    return shutil.copytree(policies / "hospital", tmp_path / "hospital")


def test_a_subjects_file_name_may_be_decomposed(folder):
    (folder / "subjects/hong.xml").rename(folder / "subjects/zoe\u0301.xml")
    assert PrivacyPdp.load(folder).decide(request(subject="zoé")).permitted == ["tel"]


@pytest.mark.parametrize("name", ["Regulation.XML", "regulation.xml.txt", "law.xml"])
def test_a_misnamed_regulation_is_never_overlooked(folder, name):
    (folder / name).write_text(document("", "Regulation"))
    assert "does not belong" in str(*problems(load_policies, folder))


def test_hidden_files_are_passed_over(folder):
    before = load_policies(folder).documents
    (folder / "._catalog.xml").write_bytes(b"\0\5")
    assert load_policies(folder).documents == before
