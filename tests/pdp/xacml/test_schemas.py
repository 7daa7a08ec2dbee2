"""Our XACML schemas accept and refuse the same documents as those of OASIS."""

import shutil
from collections import Counter, defaultdict
from functools import cached_property
from itertools import cycle, islice
from random import Random

import pytest
from lxml import etree

from pdp.safexml import SCHEMAS
from tests.pdp.xacml.schema_documents import SPECIMENS, Mutator

XS = {"xs": "http://www.w3.org/2001/XMLSchema"}
V3, V2, V2_CONTEXT, V1 = "xacml-3.0.xsd", "xacml-2.0-policy.xsd", "xacml-2.0-context.xsd", "xacml-1.0-policy.xsd"
OASIS = {
    V3: "xacml-core-v3-schema-wd-17.xsd",
    V2: "access_control-xacml-2.0-policy-schema-os.xsd",
    V2_CONTEXT: "access_control-xacml-2.0-context-schema-os.xsd",
    V1: "cs-xacml-schema-policy-01.xsd",
}
MUTANTS = 4000
# Without collect_ids, a bad xml:id is left for the schema to refuse.
PARSER = etree.XMLParser(collect_ids=False, remove_comments=True, remove_pis=True, resolve_entities=False)


def load(name, folder=SCHEMAS):
    return etree.XMLSchema(file=str(folder / name))


def specimens(name):
    return list(etree.fromstring(SPECIMENS[name], PARSER))


def accepts(schema, text):
    # Validation records IDs in the tree, so each schema gets a tree of its own.
    return schema.validate(etree.fromstring(text, PARSER))


class Reference:
    """An OASIS schema, as the judge of ours."""

    def __init__(self, name, folder):
        self.name = name
        self.source = etree.parse(folder / OASIS[name]).getroot()
        for link in self.source.iterfind("xs:import", XS):  # 3.0 imports xml.xsd by URL
            link.set("schemaLocation", link.get("schemaLocation").rpartition("/")[2])
        self.schema = etree.XMLSchema(self.source)
        self.namespace = self.source.get("targetNamespace")
        self.mutator = Mutator(specimens(name))

    def judge(self, documents):
        return {text: accepts(self.schema, text) for text in map(etree.tostring, documents)}

    @cached_property
    def small_changes(self):
        return self.judge(self.mutator.systematically())


def first_disagreement(schema, verdicts):
    for text, valid in verdicts.items():
        if accepts(schema, text) != valid:
            return f"OASIS {'accepts' if valid else 'refuses'} {text.decode()}\n{schema.error_log}"
    return None


def assert_agreement(name, verdicts, *, valid, invalid):
    """`valid` and `invalid` are the least numbers of distinct documents that make the comparison worth having."""
    if disagreement := first_disagreement(load(name), verdicts):
        pytest.fail(disagreement)
    counts = Counter(verdicts.values())
    assert counts[True] >= valid
    assert counts[False] >= invalid


@pytest.fixture(scope="module")
def references(shared):
    return {name: Reference(name, shared / "xacml" / "xsd") for name in OASIS}


@pytest.fixture(scope="module")
def suites(shared):
    """The documents of the conformance suites and of real products, by namespace."""
    documents = defaultdict(list)
    for folder in ("v3", "v2", "wild"):
        for path in sorted((shared / "xacml" / folder).rglob("*.xml")):
            root = etree.fromstring(path.read_bytes(), PARSER)
            documents[etree.QName(root).namespace].append(root)
    return documents


@pytest.mark.parametrize("name", OASIS)
def test_a_schema_needs_only_its_own_folder(name):
    for location in etree.parse(SCHEMAS / name).xpath("//@schemaLocation"):
        assert location in {path.name for path in SCHEMAS.iterdir()}
    schema = load(name)
    for specimen in specimens(name):
        schema.assertValid(specimen)


@pytest.mark.parametrize("name", OASIS)
def test_every_element_has_help_for_an_editor(name):
    assert etree.parse(SCHEMAS / name).xpath("/*/xs:element[not(*/xs:documentation)]/@name", namespaces=XS) == []


@pytest.mark.parametrize("name", OASIS)
def test_the_same_names_and_defaults_are_declared(name, references):
    ours, theirs = etree.parse(SCHEMAS / name), references[name].source
    for path in ("//xs:element/@name", "//xs:attribute/@name", "//xs:enumeration/@value", "//@default"):
        assert set(ours.xpath(path, namespaces=XS)) == set(theirs.xpath(path, namespaces=XS))


@pytest.mark.parametrize("name", OASIS)
def test_the_specimens_use_every_element_and_attribute(name, references):
    source, mutator = references[name].source, references[name].mutator
    used = {etree.QName(tag).localname for tag in mutator.elements}
    assert set(source.xpath("xs:element/@name", namespaces=XS)) <= used
    assert set(source.xpath("//xs:attribute/@name", namespaces=XS)) <= set(mutator.attributes)


@pytest.mark.parametrize(("name", "valid", "invalid"), [(V3, 800, 1), (V2, 300, 1), (V2_CONTEXT, 100, 1), (V1, 5, 0)])
def test_agreement_on_the_suites(name, valid, invalid, references, suites):
    reference = references[name]
    assert_agreement(name, reference.judge(suites[reference.namespace]), valid=valid, invalid=invalid)


@pytest.mark.parametrize("name", OASIS)
def test_agreement_on_random_mutations(name, references, suites):
    reference, random = references[name], Random(name)
    originals = [
        *islice(cycle(suites[reference.namespace]), MUTANTS),
        *islice(cycle(specimens(name)), MUTANTS // 4),
    ]
    mutants = [reference.mutator.at_random(document, random) for document in originals]
    mutants += [reference.mutator.at_random(mutant, random) for mutant in mutants[::4]]
    assert_agreement(name, reference.judge(mutants), valid=500, invalid=2000)


@pytest.mark.parametrize("name", OASIS)
def test_agreement_on_every_small_change_to_every_element(name, references):
    assert_agreement(name, references[name].small_changes, valid=500, invalid=2000)


@pytest.mark.parametrize(
    ("name", "path", "attribute", "value"),
    [
        (V3, "//*[@name='RequestReference']//xs:element", "maxOccurs", "1"),
        (V3, "//*[@name='Content']//xs:any", "minOccurs", "0"),
        (V3, "//*[@name='Content']//xs:any", "processContents", "skip"),
        (V3, "//*[@name='MustBePresent']", "use", "optional"),
        (V3, "//*[@name='MaxDelegationDepth']", "type", "xs:nonNegativeInteger"),
        (V3, "//*[@name='versionPattern']//xs:pattern", "value", r"[\d.*+]+"),
        (V2, "//*[@name='Policy']//*[@ref='CombinerParameters']", "maxOccurs", "2"),
        (V2, "//*[@name='RuleIdRef']", "type", "xs:anyURI"),
        (V2_CONTEXT, "//*[@ref='Environment']", "minOccurs", "0"),
        (V2_CONTEXT, "//*[@name='openContent']", "mixed", "false"),
        (V1, "//*[@ref='AttributeAssignment']", "minOccurs", "0"),
        (V1, "//*[@name='RuleId']", "type", "xs:string"),
    ],
)
def test_a_schema_broken_on_purpose_is_caught(name, path, attribute, value, references, tmp_path):
    shutil.copytree(SCHEMAS, tmp_path, dirs_exist_ok=True)
    source = etree.parse(tmp_path / name)
    [declaration] = source.xpath(path, namespaces=XS)
    declaration.set(attribute, value)
    source.write(tmp_path / name)
    assert first_disagreement(load(name, tmp_path), references[name].small_changes) is not None


def test_the_one_difference_is_that_xsi_type_cannot_name_an_oasis_type(references):
    reference = references[V3]
    text = f'<Target xmlns="{reference.namespace}" xmlns:xsi="{XS["xs"]}-instance" xsi:type="TargetType"/>'
    assert accepts(reference.schema, text)
    assert not accepts(load(V3), text)
