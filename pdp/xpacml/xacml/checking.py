"""What a XACML layer reads, and its slips. XACML takes a misspelt name for one that is absent, so a Deny would miss."""

from collections.abc import Collection, Iterator

from lxml import etree

from pdp.accents import composed
from pdp.errors import Problem, printable, quoted, suggestion
from pdp.xacml import Designator
from pdp.xacml.names import ACCESS_SUBJECT, CATEGORIES, short
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.conditions import DAYS
from pdp.xpacml.index import ACTIONS
from pdp.xpacml.names import is_visible
from pdp.xpacml.reading.document import local_name
from pdp.xpacml.terms import RECIPIENTS, RETENTION_WORDS
from pdp.xpacml.xacml import mapping

_SEE = "docs/reference/xacml-and-privacy.md lists what is supplied"
_EQUALITIES = {"string-" + name for name in ("equal", "is-in", "at-least-one-member-of", "subset", "set-equals")}
_PEOPLE = (mapping.USER, mapping.IDENTITY, mapping.ACT_AS, mapping.ACTING_NAME, mapping.EVERY_NAME, mapping.PERSON)


def designators(root: etree._Element) -> Iterator[tuple[etree._Element, Designator]]:
    for element in root.iter(etree.Element):
        kind, found, _ = local_name(element).partition("AttributeDesignator")
        if found:
            # Before 3.0 the element's name gave the category.
            category = (
                element.get("Category") or element.get("SubjectCategory") or CATEGORIES.get(kind) or ACCESS_SUBJECT
            )
            name, data_type = element.get("AttributeId", ""), element.get("DataType", "")
            yield element, Designator(category.strip(), name.strip(), data_type.strip(), element.get("Issuer"))


def function_of(element: etree._Element | None) -> str:
    """The short name of the function that an element applies, or ""."""
    return "" if element is None else short((element.get("FunctionId") or element.get("MatchId") or "").strip())


def slips(root: etree._Element, file: str, catalog: Catalog) -> Iterator[Problem]:
    for element in root.iter(etree.Element):
        if local_name(element) == "AttributeSelector" or function_of(element).startswith("xpath-"):
            yield Problem(file, element.sourceline, "XPath has nothing to read in a privacy request", _SEE)
    vocabularies = _vocabularies(catalog)
    for element, wanted in designators(root):
        if wanted not in mapping.SUPPLIED:
            yield Problem(file, element.sourceline, *_not_supplied(wanted))
            continue
        for constant in compared_with(element):
            text = composed(constant.text or "")
            if wanted in vocabularies and text not in (known := vocabularies[wanted])[1]:
                hint = suggestion(text.strip(), known[1]) or "no request can have it"
                yield Problem(file, constant.sourceline, f"unknown {known[0]} {quoted(text)}", hint)
            elif wanted in _PEOPLE and (text != text.strip() or not is_visible(text)):
                message = f"{quoted(text)} holds stray white space or an invisible character"
                yield Problem(file, constant.sourceline, message, "type it again")


def _vocabularies(catalog: Catalog) -> dict[Designator, tuple[str, Collection[str]]]:
    return {
        **{bag: (kind, catalog.declared(kind)) for bag, kind in mapping.KINDS.items() if kind != "user"},
        mapping.ACTION_ID: ("action", ACTIONS),
        mapping.RECIPIENT: ("recipient", RECIPIENTS),
        mapping.RETENTION: ("retention word", RETENTION_WORDS),
        mapping.WEEKDAY: ("day", DAYS),
    }


def _not_supplied(wanted: Designator) -> tuple[str, str]:
    name = printable(wanted.id, 200)
    namesakes = [one for one in mapping.SUPPLIED if one.id == wanted.id]
    if not namesakes:
        by_ending = {short(one.id): one.id for one in reversed(mapping.SUPPLIED)}
        close = next((full for end, full in by_ending.items() if suggestion(short(wanted.id), [end])), None)
        meant = by_ending.get(short(wanted.id), close)
        return f"a privacy request has no attribute {name}", f"did you mean {meant}?" if meant else _SEE
    if wanted.category != namesakes[0].category:
        return f"{name} is not in this category", f"it is in {namesakes[0].category}"
    if wanted.issuer is not None:
        return f"{name} has no issuer", "remove Issuer"
    return f"{name} is not of this data type", "it is " + " or ".join(one.data_type for one in namesakes)


def compared_with(designator: etree._Element) -> Iterator[etree._Element]:
    """The constants that are tested, right there, for equality with the designator's values."""
    test = designator.getparent()
    if test is not None and function_of(test) == "string-one-and-only":
        test = test.getparent()
    if test is None:
        return
    applied = test.find("{*}Function")
    if function_of(test if applied is None else applied) in _EQUALITIES:
        for holder in (test, *(child for child in test if function_of(child) == "string-bag")):
            yield from holder.iterchildren("{*}AttributeValue")
