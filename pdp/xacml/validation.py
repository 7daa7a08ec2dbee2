"""Checking a document against its schema, with libxml2's complaints put in an author's words."""

import functools
import re
import threading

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


class _Schemas(threading.local):
    """A schema keeps the errors of its last run, so it serves one thread."""

    def __init__(self) -> None:
        self.loaded: dict[str, etree.XMLSchema] = {}


_schemas = _Schemas()


def problems(root: etree._Element, namespace: str, source: str) -> list[Problem]:
    schema = _schemas.loaded.get(namespace)
    if schema is None:
        schema = _schemas.loaded[namespace] = etree.XMLSchema(file=str(safexml.SCHEMAS / _FILES[namespace]))
    if schema(root):
        return []
    return [Problem(source, error.line, *_reword(error.message, namespace)) for error in list(schema.error_log)[:_MOST]]


@functools.cache
def _element_names(namespace: str) -> frozenset[str]:
    schema = safexml.parse(safexml.read(safexml.SCHEMAS / _FILES[namespace]), _FILES[namespace])
    return frozenset(element.get("name", "") for element in schema.iterfind(".//{*}element[@name]"))


def _reword(complaint: str, namespace: str) -> tuple[str, str]:
    message = printable(_NAMESPACE.sub("", complaint), 500)
    if found := _UNEXPECTED.match(message):
        allowed = found[2].split(", ") if found[2] else []
        # libxml2 leaves the members of a repeated choice out of what it expects.
        known = _element_names(namespace)
        hint = "" if found[1] in known else suggestion(found[1], sorted(known))
        hint = hint or (f"move it, or put {' or '.join(allowed)} here" if allowed else "move or remove it")
        return f"<{found[1]}> is not allowed here", "check its namespace" if found[1] in allowed else hint
    if found := _INCOMPLETE.match(message):
        return f"<{found[1]}> is incomplete", f"add {found[2].replace(', ', ' or ')}"
    if found := _REQUIRED.match(message):
        return f"<{found[1]}> has no {found[2]}", "add it"
    return re.sub(r"\[facet '\w+'\] ", "", message).removesuffix("."), "correct or remove it"
