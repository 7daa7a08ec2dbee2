"""Checking a document against its schema, with libxml2's complaints put in an author's words."""

import functools
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from lxml import etree

from pdp import safexml
from pdp.errors import Problem, printable, suggestion
from pdp.xacml import names

_FILES = {
    names.CORE_3: "xacml-3.0.xsd",
    names.POLICY_2: "xacml-2.0-policy.xsd",
    names.CONTEXT_2: "xacml-2.0-context.xsd",
    names.POLICY_1: "xacml-1.0-policy.xsd",
}
_NAMESPACE = re.compile(r"\{urn:oasis:names:tc:xacml:[^}]*\}")
_UNEXPECTED = re.compile(r"Element '([^']*)': This element is not expected\.(?: Expected is (?:one of )?\( (.*) \)\.)?")
_INCOMPLETE = re.compile(r"Element '([^']*)': Missing child element\(s\)\. Expected is (?:one of )?\( (.*) \)\.")
_REQUIRED = re.compile(r"Element '([^']*)': The attribute '([^']*)' is required but missing\.")
_MOST = 100
_MOST_EXPLAINED = 5000  # elements


class _Schemas(threading.local):
    """A schema keeps the errors of its last run, so it serves one thread."""

    def __init__(self) -> None:
        self.loaded: dict[str, etree.XMLSchema] = {}


_schemas = _Schemas()


def problems(root: etree._Element, namespace: str, source: str, *, thorough: bool = False) -> list[Problem]:
    """`thorough` is for a policy, whose author can wait for a better account. A request's sender cannot."""
    schema = _schemas.loaded.get(namespace)
    if schema is None:
        schema = _schemas.loaded[namespace] = etree.XMLSchema(file=str(safexml.SCHEMAS / _FILES[namespace]))
    if schema(root):
        return []
    errors = list(schema.error_log)[:_MOST]
    lacking = (
        _lacking(root, namespace) if thorough and any("Expected is one of" in one.message for one in errors) else {}
    )
    return [Problem(source, one.line, *_reword(one.message, namespace, lacking.get(one.line, {}))) for one in errors]


def _lacking(root: etree._Element, namespace: str) -> dict[int | None, dict[str, list[str]]]:
    """By line and element, what must come there. libxml2 lists all that may, and xmlschema only what is required."""
    found: dict[int | None, dict[str, list[str]]] = {}
    if sum(1 for _ in root.iter()) > _MOST_EXPLAINED:
        return found
    from xmlschema import XMLSchemaException  # slow to import, and needed only for a mistake

    with suppress(XMLSchemaException):  # libxml2's account will do
        for error in _explainer(namespace).iter_errors(root):
            if tags := getattr(error, "expected_tags", None):
                at = error.elem if error.invalid_child is None else error.invalid_child
                required = [tag.rpartition("}")[2] for tag in tags]
                found.setdefault(at.sourceline, {})[etree.QName(at).localname] = required
    return found


@functools.cache
def _explainer(namespace: str) -> Any:
    from xmlschema import XMLSchema10

    # Its own files alone: a document's `schemaLocation` is never followed.
    return XMLSchema10(str(safexml.SCHEMAS / _FILES[namespace]), allow="local", use_fallback=False)


@functools.cache
def _element_names(namespace: str) -> frozenset[str]:
    schema = safexml.parse(safexml.read(safexml.SCHEMAS / _FILES[namespace]), _FILES[namespace])
    return frozenset(element.get("name", "") for element in schema.iterfind(".//{*}element[@name]"))


def _reword(complaint: str, namespace: str, lacking: Mapping[str, list[str]]) -> tuple[str, str]:
    message = printable(_NAMESPACE.sub("", complaint), 500)
    if found := _UNEXPECTED.match(message):
        allowed = found[2].split(", ") if found[2] else []
        # libxml2 leaves the members of a repeated choice out of what it expects.
        known = _element_names(namespace)
        hint = "" if found[1] in known else suggestion(found[1], sorted(known))
        hint = hint or (
            f"move it, or put {' or '.join(lacking.get(found[1], allowed))} here" if allowed else "move or remove it"
        )
        return f"<{found[1]}> is not allowed here", "check its namespace" if found[1] in allowed else hint
    if found := _INCOMPLETE.match(message):
        return f"<{found[1]}> is incomplete", f"add {' or '.join(lacking.get(found[1], found[2].split(', ')))}"
    if found := _REQUIRED.match(message):
        return f"<{found[1]}> has no {found[2]}", "add it"
    return re.sub(r"\[facet '\w+'\] ", "", message).removesuffix("."), "correct or remove it"
