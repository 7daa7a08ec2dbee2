"""Reads a Catalog."""

import re
from collections.abc import Collection, Mapping
from importlib import resources
from types import MappingProxyType
from zoneinfo import ZoneInfo

from pdp.errors import quoted
from pdp.xpacml.catalog import BASES, CONSENT, Catalog, Group, Kind, Purpose, Term
from pdp.xpacml.reading import attributes, texts
from pdp.xpacml.reading.conditions import parse_zone
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.links import by_name, earlier_names, in_order
from pdp.xpacml.reading.node import Node, open_root, shape
from pdp.xpacml.reading.p3p_mapping import mapped_purposes
from pdp.xpacml.terms import parse_retention

MAX_DECLARATIONS = 10_000

_ONLY_DIALLED = ("AC", "TA", "XK")
_KINDS: dict[str, Kind] = {
    "Attribute": "attribute",
    "Group": "group",
    "Purpose": "purpose",
    "Place": "place",
    "Fact": "fact",
}

SHAPE = shape(
    "timezone? region?",
    {
        "Attribute": attributes.SHAPE,
        "Group": shape("name label? was? within? level?", texts.LABEL),
        "Purpose": shape(
            "name label? was? needs within? retention? p3p? basis? notice? reconsent?", texts.LABEL | texts.NOTICE
        ),
        "Place": shape("name label? was?", texts.LABEL),
        "Fact": shape("name label? was?", texts.LABEL),
        "Category": shape("name label?", texts.LABEL),
    },
)


def read_catalog(document: Document, own_types: Collection[str] | None = ()) -> Catalog:
    """`own_types` are the names in types.xsd. With None, as when that cannot be read, any name passes."""
    root = open_root(document, SHAPE)
    zone = root.parsed("timezone", parse_zone) or ZoneInfo("UTC")
    children = root.children()
    nodes = {tag: by_name(node for node in children if node.tag == tag) for tag in SHAPE.children}
    if crowded := [tag for tag, declared in nodes.items() if len(declared) > MAX_DECLARATIONS]:
        root.report(f"there are more than the limit of {MAX_DECLARATIONS:,} <{crowded[0]}> elements")
        document.finish()

    renamed = {kind: found for tag, kind in _KINDS.items() if (found := earlier_names(nodes[tag]))}
    document.renamed = renamed
    every_attribute = frozenset(nodes["Attribute"])
    groups = {
        name: Group(
            name,
            texts.label(node, name),
            node.names("within", "group", nodes["Group"]),
            attributes.read_level(node),
            texts.labels(node),
        )
        for name, node in nodes["Group"].items()
    }
    p3p_purposes = mapped_purposes(nodes["Purpose"])
    purposes = {
        name: Purpose(
            name,
            texts.label(node, name),
            node.names("needs", "attribute", every_attribute, every_attribute),
            node.names("within", "purpose", nodes["Purpose"]),
            node.parsed("retention", parse_retention),
            p3p_purposes[name],
            node.choice("basis", BASES) or CONSENT,
            *_versions(node),
            texts.notices(node),
            texts.labels(node),
        )
        for name, node in nodes["Purpose"].items()
    }
    in_order({name: group.within for name, group in groups.items()}, nodes["Group"], "within")
    in_order({name: purpose.within for name, purpose in purposes.items()}, nodes["Purpose"], "within")
    catalog = Catalog(
        zone,
        MappingProxyType(attributes.read_attributes(nodes["Attribute"], nodes["Category"], own_types)),
        MappingProxyType(groups),
        MappingProxyType(purposes),
        read_terms(nodes["Place"]),
        read_terms(nodes["Fact"]),
        every_attribute,
        renamed=MappingProxyType(renamed),
        categories=read_terms(nodes["Category"]),
        region=root.parsed("region", _region),
    )
    document.finish()
    return catalog


def read_terms(nodes: Mapping[str, Node]) -> Mapping[str, Term]:
    return MappingProxyType(
        {name: Term(name, texts.label(node, name), texts.labels(node)) for name, node in nodes.items()}
    )


def _versions(node: Node) -> tuple[int, int]:
    notice = node.parsed("notice", texts.parse_version) or 1
    reconsent = node.parsed("reconsent", texts.parse_version) or 0
    if reconsent > notice:
        message = f"reconsent is {reconsent} and notice is {notice}, so no Consent could ever apply"
        node.report(message, "raise notice, or lower reconsent", "reconsent")
    return notice, reconsent


def _region(text: str) -> str:
    # The zones' own list of countries, since phonenumbers is slow to import.
    countries = resources.files("tzdata").joinpath("zoneinfo/iso3166.tab").read_text("utf-8")
    if text not in (*re.findall(r"^([A-Z]{2})\t", countries, re.MULTILINE), *_ONLY_DIALLED):
        raise ValueError(f"region cannot be {quoted(text)}", "write an ISO 3166 country code, such as GB, KR or US")
    return text
