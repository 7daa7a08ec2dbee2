"""The XSD is for editors, and the readers do not use it. These tests keep the two in step."""

from random import Random

import pytest
from lxml import etree

from pdp.safexml import SCHEMAS
from pdp.xpacml.reading import catalog, identities, policy, service
from tests.pdp.xpacml.samples import document
from tests.pdp.xpacml.worlds import World

XS = "{http://www.w3.org/2001/XMLSchema}"
XSD = etree.parse(SCHEMAS / "xpacml-1.xsd")
SHAPES = {"Catalog": catalog.SHAPE, "Identities": identities.SHAPE, "ServicePolicy": service.SHAPE, **policy.SHAPES}


def declarations(definition, kind, group):
    found = list(definition.iterdescendants(XS + kind))
    for reference in definition.iterdescendants(XS + group):
        found += declarations(XSD.find(f"{XS}{group}[@name='{reference.get('ref')}']"), kind, group)
    for extension in definition.iterfind(f"{XS}complexContent/{XS}extension"):
        found += declarations(XSD.find(f"{XS}complexType[@name='{extension.get('base')}']"), kind, group)
    return found


def assert_alike(definition, shape):
    attributes = declarations(definition, "attribute", "attributeGroup")
    assert {each.get("name") for each in attributes} == shape.allowed
    assert {each.get("name") for each in attributes if each.get("use") == "required"} == set(shape.required)
    children = {each.get("name"): each.get("type") for each in declarations(definition, "element", "group")}
    assert set(children) == set(shape.children)
    for name, kind in children.items():
        assert_alike(XSD.find(f"{XS}complexType[@name='{kind}']"), shape.children[name])


@pytest.mark.parametrize("root", SHAPES)
def test_the_schema_has_the_same_elements_and_attributes_as_the_reader(root):
    assert_alike(XSD.find(f"{XS}element[@name='{root}']"), SHAPES[root])


def test_everything_that_an_editor_offers_is_documented():
    offered = XSD.iter(XS + "element", XS + "attribute")
    assert [each.get("name") for each in offered if not each.findtext(f"{XS}annotation/{XS}documentation")] == []


def test_the_schema_accepts_what_the_reader_accepts(policies):
    texts = [
        path.read_bytes()
        for name in ("clinic", "hospital", "practice", "shop")
        for path in (policies / name).rglob("*.xml")
    ]
    for world in (World(Random(seed), renaming=seed % 2) for seed in range(30)):
        texts += filter(None, [*world.documents.values(), world.subject])
    schema = etree.XMLSchema(XSD)
    assert [text for text in texts if not schema.validate(etree.fromstring(text))] == []


@pytest.mark.parametrize(
    "body",
    ['<Deny read=""/>', '<Deny read="a, b"/>', '<Deny user="*" read="a"/>', '<Ask read="a" retention="P"/>'],
)
def test_the_schema_refuses_a_slip(body):
    assert not etree.XMLSchema(XSD).validate(etree.fromstring(document(body)))
