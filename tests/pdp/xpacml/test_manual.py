import json
import re

from pdp import PrivacyPdp, Request
from pdp.xpacml import Policies
from tests.pdp.xpacml.samples import document


def examples(policies, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (policies.parent / "docs/reference/language.md").read_text(), re.DOTALL
    )


def test_the_manuals_documents_are_valid(policies, hospital, clinic, shop):
    subject, bits, identities, service = (
        next(one for one in examples(policies, "xml") if one.startswith(start))
        for start in ("<SubjectPolicy", "<Circle", "<Identities", "<ServicePolicy")
    )
    assert hospital.compile_subject(subject, "s.xml").policy.rules
    assert clinic.compile_subject(document(bits), "s.xml").policy.rules
    assert Policies.from_documents({**clinic.documents, "identities.xml": identities.encode()}).identities
    assert shop.read_service(service, "s.xml").claims


def test_the_manuals_purposes_and_values_are_valid(policies):
    xml = examples(policies, "xml")
    declared = "".join(one for one in xml if one.startswith(("<Purpose", "<Attribute", "<Category")))
    documents = {
        "catalog.xml": document(declared, "Catalog"),
        "organization.xml": document("", "OrganizationPolicy"),
        "types.xsd": next(one for one in xml if one.startswith("<xs:schema")),
    }
    catalog = Policies.from_documents({name: text.encode() for name, text in documents.items()}).catalog
    assert catalog.purposes["research"].notices
    assert catalog.attributes["blood_group"].type == "BloodGroup"


def test_the_manuals_request_gets_the_manuals_answer(policies):
    request, answer = map(json.loads, examples(policies, "json")[:2])
    assert PrivacyPdp.load(policies / "hospital").decide(Request.from_json(request)).to_json() == answer
