"""Reads the part of a Catalog that says what P3P's words stand for."""

import re
from collections.abc import Mapping

from pdp.errors import quoted, suggestion
from pdp.xpacml.reading.node import Node

PURPOSES = (
    "current",
    "admin",
    "develop",
    "tailoring",
    "pseudo-analysis",
    "pseudo-decision",
    "individual-analysis",
    "individual-decision",
    "contact",
    "historical",
    "telemarketing",
)
CATEGORIES = (
    "physical",
    "online",
    "uniqueid",
    "purchase",
    "financial",
    "computer",
    "navigation",
    "interactive",
    "demographic",
    "content",
    "state",
    "political",
    "health",
    "preference",
    "location",
    "government",
)
# P3P also has other-purpose and other-category. They mean whatever a site's prose says, so nothing may stand for them.

_REFERENCE = re.compile(r"#?(?:user|thirdparty|business|dynamic)(?:\.[a-z][a-z-]*+)++")


def mapped_references(node: Node) -> frozenset[str]:
    words = node.words("p3p")
    for word in words:
        if not _REFERENCE.fullmatch(word):
            hint = "write one from the base data schema, such as user.name or dynamic.http.useragent"
            node.report(f"{quoted(word)} is not a P3P data reference", hint, "p3p", word)
    return frozenset(word.removeprefix("#") for word in words)


def mapped_categories(node: Node) -> frozenset[str]:
    return _known(node, "p3p-category", "category", CATEGORIES)


def mapped_purposes(nodes: Mapping[str, Node]) -> dict[str, frozenset[str]]:
    """For each of the catalog's purposes, P3P's."""
    mapped = {name: _known(node, "p3p", "purpose", PURPOSES) for name, node in nodes.items()}
    owners: dict[str, str] = {}
    for name, words in mapped.items():
        for word in sorted(words):
            if (first := owners.setdefault(word, name)) != name:
                message = f"the P3P purpose {quoted(word)} already stands for {quoted(first)}"
                nodes[name].report(message, "keep one", "p3p", word)
    return mapped


def _known(node: Node, key: str, kind: str, known: tuple[str, ...]) -> frozenset[str]:
    words = node.words(key)
    for word in words:
        if word not in known:
            hint = suggestion(word, known) or f"expected one of: {' '.join(known)}"
            node.report(f"{quoted(word)} is not a P3P {kind} that can be mapped", hint, key, word)
    return frozenset(words)
