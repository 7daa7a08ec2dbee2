"""Reads a catalog's attributes: what each is a form of, what its values are, and how long they stay."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from pdp.errors import quoted, suggestion
from pdp.xpacml.catalog import TYPES, Attribute
from pdp.xpacml.derivation import FORMS, is_derivation
from pdp.xpacml.own_types import TYPES_FILE
from pdp.xpacml.reading import texts
from pdp.xpacml.reading.links import in_order
from pdp.xpacml.reading.node import Node, shape
from pdp.xpacml.reading.p3p_mapping import mapped_categories, mapped_references
from pdp.xpacml.terms import parse_retention

SHAPE = shape(
    "name label? was? level? owner? coarsens? by? searchable? p3p? p3p-category? type? many? keep? expire? category?",
    texts.LABEL,
)

_MOST_YEARS = 1000
# The built-in types whose values each `by` can work on.
_DERIVES_FROM = {
    **dict.fromkeys(("year", "month"), ("text", "date")),
    **dict.fromkeys(("first", "last"), ("text", "number", "date", "email", "phone")),
    "round": ("text", "number"),
}


def read_attributes(
    nodes: Mapping[str, Node], categories: Collection[str], own_types: Collection[str] | None
) -> dict[str, Attribute]:
    attributes = {
        name: Attribute(
            name,
            texts.label(node, name),
            read_level(node),
            node.choice("owner", ("modify", "read")) or "modify",
            node.name("coarsens", "attribute", nodes),
            node.parsed("by", _by),
            node.flag("searchable"),
            mapped_references(node),
            mapped_categories(node),
            _type(node, own_types),
            node.flag("many"),
            node.parsed("keep", _days),
            node.parsed("expire", _days),
            node.name("category", "category", categories),
            texts.labels(node),
        )
        for name, node in nodes.items()
    }
    for name, attribute in attributes.items():
        _check(nodes[name], attribute)
        if attribute.by and attribute.coarsens:
            _check_derived(nodes[name], attribute, attribute.by, attributes[attribute.coarsens])
    links = {name: [attribute.coarsens] for name, attribute in attributes.items() if attribute.coarsens}
    for name in in_order(links, nodes, "coarsens"):
        attribute = attributes[name]
        if attribute.coarsens and attribute.level is None:
            attributes[name] = replace(attribute, level=attributes[attribute.coarsens].level)
    return attributes


def read_level(node: Node) -> int | None:
    level = node.choice("level", ("1", "2", "3", "4", "5"))
    return int(level) if level else None


def _check(node: Node, attribute: Attribute) -> None:
    if "by" in node.values and node.lacks("coarsens"):
        node.report("by needs coarsens", "name the attribute that this is derived from", "by")
    if attribute.searchable and (what := _bulky(attribute)):
        node.report(f"{what} cannot be searchable", "remove searchable", "searchable")
    if attribute.many and attribute.type == "file":
        node.report("a list cannot hold files", "remove many, and declare an attribute for each file", "many")


def _check_derived(node: Node, attribute: Attribute, by: str, source: Attribute) -> None:
    supplied = "remove by, and supply it like any other value"
    if what := _bulky(attribute):
        node.report(f"{what} cannot be derived", supplied, "by")
    elif what := _bulky(source):
        node.report(f"nothing can be derived from {quoted(source.name)}, which is {what}", supplied, "by")
    elif source.type in TYPES and source.type not in _DERIVES_FROM[by.partition(":")[0]]:
        node.report(f"by cannot be {quoted(by)}, since {quoted(source.name)} is of type {source.type}", supplied, "by")
    for key in "keep", "expire":
        if key in node.values:
            hint = f"it comes and goes with its source, so put {key} on {quoted(source.name)}"
            node.report(f"a derived attribute takes no {key}", hint, key)


def _bulky(attribute: Attribute) -> str | None:
    return "a file" if attribute.type == "file" else "a list (many)" if attribute.many else None


def _type(node: Node, own_types: Collection[str] | None) -> str | None:
    name = node.text("type")
    if "type" not in node.values or name in TYPES or (name and (own_types is None or name in own_types)):
        return name
    hint = suggestion(name or "", [*TYPES, *(own_types or ())])
    hint = hint or f"expected one of: {' '.join(TYPES)}, or the name of a simple type in {TYPES_FILE}"
    node.report(f"unknown type {quoted(name or '')}", hint, "type")
    return None


def _days(text: str) -> int:
    try:
        days = parse_retention(text).days
    except ValueError:
        days = None
    if days is None:
        raise ValueError(f"{quoted(text)} is not a duration", "write years, months and days, such as P1Y6M or P30D")
    if not 0 < days <= _MOST_YEARS * 365:
        raise ValueError(f"{quoted(text)} is not between a day and {_MOST_YEARS:,} years", "change it, or remove it")
    return days


def _by(text: str) -> str:
    if not is_derivation(text):
        raise ValueError(f"by cannot be {quoted(text)}", f"expected {FORMS}")
    return text
