"""Reads a ServicePolicy."""

import re

from pdp.errors import quoted
from pdp.xpacml.catalog import Catalog
from pdp.xpacml.model import Claim, Fallback, ServicePolicy
from pdp.xpacml.reading.document import Document
from pdp.xpacml.reading.node import Node, open_root, shape
from pdp.xpacml.reading.policy import read_recipients
from pdp.xpacml.terms import OURS, parse_retention

_FALLBACK = shape("attribute? recipient? retention?")
_CLAIM = shape("attribute purpose recipient? retention? optional?", {"Fallback": _FALLBACK})
SHAPE = shape("name? user group? assurance?", {"Claim": _CLAIM})


def read_service(document: Document, catalog: Catalog | None) -> ServicePolicy:
    """Without a catalog, any well-formed name will do."""
    root = open_root(document, SHAPE)
    user = root.name("user") or ""
    service = ServicePolicy(
        root.text("name") or user,
        user,
        root.names("group", "group", catalog.groups if catalog else None),
        root.parsed("assurance", _assurance),
        tuple(_claim(node, catalog) for node in root.children()),
        document.source,
    )
    document.finish()
    return service


def _claim(node: Node, catalog: Catalog | None) -> Claim:
    attribute = node.name("attribute", "attribute", catalog.attributes if catalog else None) or ""
    recipients = read_recipients(node, OURS)
    retention = node.parsed("retention", parse_retention)
    fallbacks = tuple(
        Fallback(
            _coarser_form(child, attribute, catalog),
            read_recipients(child, recipients),
            child.parsed("retention", parse_retention) or retention,
            child.line,
        )
        for child in node.children()
    )
    purpose = node.name("purpose", "purpose", catalog.purposes if catalog else None) or ""
    return Claim(attribute, purpose, recipients, retention, node.flag("optional"), fallbacks, node.line)


def _coarser_form(node: Node, claimed: str, catalog: Catalog | None) -> str:
    if catalog is None:
        return node.name("attribute") or claimed
    attribute = node.name("attribute", "attribute", catalog.attributes) or claimed
    source: str | None = attribute
    while source and source != claimed:
        source = catalog.attributes[source].coarsens
    if claimed and not source:
        hint = "a fallback names its claim's attribute, or one that coarsens it"
        node.report(f"{quoted(attribute)} is not a coarser form of {quoted(claimed)}", hint, "attribute")
    return attribute


def _assurance(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,2}", text):
        raise ValueError(f"assurance cannot be {quoted(text)}", "write a small whole number, such as 2")
    return int(text)
