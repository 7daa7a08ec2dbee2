"""Reads a ServicePolicy."""

import re

from pdp.errors import quoted
from pdp.xpacml.catalog import Catalog, Kind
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
    document.renamed = catalog.renamed if catalog else {}
    root = open_root(document, SHAPE)
    user = root.name("user", "user") or ""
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
    attribute = _as_written(node, "attribute", catalog)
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
    purpose = _as_written(node, "purpose", catalog)
    return Claim(attribute, purpose, recipients, retention, node.flag("optional"), fallbacks, node.line)


def _as_written(node: Node, kind: Kind, catalog: Catalog | None) -> str:
    """An answer uses the name that was asked for, so an earlier one is kept."""
    return node.words(kind)[0] if node.name(kind, kind, catalog.declared(kind) if catalog else None) else ""


def _coarser_form(node: Node, claimed: str, catalog: Catalog | None) -> str:
    attribute = _as_written(node, "attribute", catalog) or claimed
    if catalog is None:
        return attribute
    source: str | None = catalog.current("attribute", attribute)
    while source and source != catalog.current("attribute", claimed):
        source = catalog.attributes[source].coarsens
    if claimed and not source:
        hint = "a fallback names its claim's attribute, or one that coarsens it"
        node.report(f"{quoted(attribute)} is not a coarser form of {quoted(claimed)}", hint, "attribute")
    return attribute


def _assurance(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,2}", text):
        raise ValueError(f"assurance cannot be {quoted(text)}", "write a small whole number, such as 2")
    return int(text)
