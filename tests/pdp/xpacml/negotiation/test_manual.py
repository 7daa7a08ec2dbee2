import json
import re

from pdp.xpacml.reading.catalog import read_catalog
from pdp.xpacml.reading.document import Document
from tests.pdp.xpacml.samples import document


def example(policies, language, start=""):
    return re.search(
        rf"```{language}\n({start}.*?)```", (policies.parent / "docs/reference/negotiation.md").read_text(), re.DOTALL
    )[1]


def test_the_manuals_program_gets_the_manuals_answer(policies, monkeypatch):
    monkeypatch.chdir(policies.parent)
    variables = {}
    exec(example(policies, "python"), variables)
    assert json.loads(example(policies, "json")) in variables["outcome"].to_json()["claims"]


def test_the_manuals_mapping_is_valid(policies):
    catalog = read_catalog(
        Document(document(example(policies, "xml", "<(?:Attribute|Purpose)"), "Catalog"), "catalog.xml", "Catalog")
    )
    assert catalog.purposes["order"].p3p == {"current"}
