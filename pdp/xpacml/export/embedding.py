"""Copies a XACML layer into an export, or says what keeps it out."""

from collections.abc import Iterator, Sequence
from pathlib import PurePath

from lxml import etree

from pdp import safexml
from pdp.errors import Problem, printable
from pdp.xacml.names import CORE_3, short
from pdp.xpacml.export import writing
from pdp.xpacml.reading.document import MAX_BYTES
from pdp.xpacml.xacml.checking import designators, function_of
from pdp.xpacml.xacml.layer import XacmlLayer


def embedded(name: str, layer: XacmlLayer, advice: str) -> etree._Element:
    """Anything but Permit becomes Deny."""
    root = _root(layer)
    for rule in root.iter("{*}Rule"):
        rule.set("RuleId", writing.rule_id(rule.get("RuleId", "")))
    members = (root, writing.directive("Deny", advice))
    return writing.policy_set(name, writing.DENY_UNLESS_PERMIT, writing.element("Target"), *members)


def obstacles(layers: Sequence[XacmlLayer]) -> Iterator[Problem]:
    for layer in layers:
        for element, what, hint in _obstacles(layer, layers):
            yield Problem(layer.file, element.sourceline, f"{what} cannot be exported", hint)


def _obstacles(layer: XacmlLayer, layers: Sequence[XacmlLayer]) -> Iterator[tuple[etree._Element, str, str]]:
    root = _root(layer)
    if etree.QName(root).namespace != CORE_3:
        yield root, "a policy in an earlier version of XACML", "rewrite it in XACML 3.0"
    for element in root.iter(etree.Element):
        if element.get("FulfillOn") == "Permit":
            name = printable(element.get("ObligationId", ""), 200)
            yield element, f"the obligation {name}", "no XACML rule can depend on another policy's obligations"
        elif function_of(element) == "access-permitted":
            yield element, "access-permitted", "it would ask the whole export, and not this policy"
    for element, wanted in designators(root):
        for other in layers:
            if wanted in other.boundaries.zoned - layer.boundaries.zoned:
                hint = f"{PurePath(other.file).name} reads it with one; make the two agree"
                yield element, f"{short(wanted.id)} without a UTC offset", hint


def _root(layer: XacmlLayer) -> etree._Element:
    return safexml.parse(layer.text, layer.file, max_bytes=MAX_BYTES)
