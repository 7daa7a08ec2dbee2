"""Reads a Catalog."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from zoneinfo import ZoneInfo

from pdp.errors import quoted
from pdp.xpacml.catalog import Attribute, Catalog, Group, Kind, Purpose, Term
from pdp.xpacml.derivation import FORMS, is_derivation
from pdp.xpacml.reading.conditions import parse_zone
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.links import by_name, earlier_names, in_order
from pdp.xpacml.reading.node import Node, open_root, shape
from pdp.xpacml.reading.p3p_mapping import mapped_categories, mapped_purposes, mapped_references
from pdp.xpacml.terms import parse_retention

MAX_DECLARATIONS = 10_000

_KINDS: dict[str, Kind] = {
    "Attribute": "attribute",
    "Group": "group",
    "Purpose": "purpose",
    "Place": "place",
    "Fact": "fact",
}

SHAPE = shape(
    "timezone?",
    {
        "Attribute": shape("name label? was? level? owner? coarsens? by? searchable? p3p? p3p-category?"),
        "Group": shape("name label? was? within? level?"),
        "Purpose": shape("name label? was? needs within? retention? p3p?"),
        "Place": shape("name label? was?"),
        "Fact": shape("name label? was?"),
    },
)


def read_catalog(document: Document) -> Catalog:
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
        name: Group(name, _label(node, name), node.names("within", "group", nodes["Group"]), _level(node))
        for name, node in nodes["Group"].items()
    }
    p3p_purposes = mapped_purposes(nodes["Purpose"])
    purposes = {
        name: Purpose(
            name,
            _label(node, name),
            node.names("needs", "attribute", every_attribute, every_attribute),
            node.names("within", "purpose", nodes["Purpose"]),
            node.parsed("retention", parse_retention),
            p3p_purposes[name],
        )
        for name, node in nodes["Purpose"].items()
    }
    in_order({name: group.within for name, group in groups.items()}, nodes["Group"], "within")
    in_order({name: purpose.within for name, purpose in purposes.items()}, nodes["Purpose"], "within")
    attributes = _attributes(nodes["Attribute"])
    document.finish()
    return Catalog(
        zone,
        MappingProxyType(attributes),
        MappingProxyType(groups),
        MappingProxyType(purposes),
        read_terms(nodes["Place"]),
        read_terms(nodes["Fact"]),
        every_attribute,
        renamed=MappingProxyType(renamed),
    )


def _attributes(nodes: Mapping[str, Node]) -> dict[str, Attribute]:
    attributes = {}
    for name, node in nodes.items():
        owner = node.choice("owner", ("modify", "read")) or "modify"
        source = node.name("coarsens", "attribute", nodes)
        by, searchable = node.parsed("by", _by), node.flag("searchable")
        p3p = mapped_references(node), mapped_categories(node)
        attributes[name] = Attribute(name, _label(node, name), _level(node), owner, source, by, searchable, *p3p)
        if "by" in node.values and node.lacks("coarsens"):
            node.report("by needs coarsens", "name the attribute that this is derived from", "by")
    links = {name: [attribute.coarsens] for name, attribute in attributes.items() if attribute.coarsens}
    for name in in_order(links, nodes, "coarsens"):
        attribute = attributes[name]
        if attribute.coarsens and attribute.level is None:
            attributes[name] = replace(attribute, level=attributes[attribute.coarsens].level)
    return attributes


def read_terms(nodes: Mapping[str, Node]) -> Mapping[str, Term]:
    return MappingProxyType({name: Term(name, _label(node, name)) for name, node in nodes.items()})


def _label(node: Node, name: str) -> str:
    return node.text("label") or name


def _level(node: Node) -> int | None:
    level = node.choice("level", ("1", "2", "3", "4", "5"))
    return int(level) if level else None


def _by(text: str) -> str:
    if not is_derivation(text):
        raise ValueError(f"by cannot be {quoted(text)}", f"expected {FORMS}")
    return text
