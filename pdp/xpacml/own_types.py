"""An organization's own types of value: the simple types of its types.xsd, which may refer to no other file.

lxml checks the file as it is read. xmlschema, which is slow to import, checks values and explains a mistake.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable, quoted
from pdp.xpacml.catalog import TYPES

TYPES_FILE = "types.xsd"
MAX_BYTES = 256 * 1024

_XSD = "http://www.w3.org/2001/XMLSchema"
_XS = f"{{{_XSD}}}"
_FETCHING = [_XS + tag for tag in ("import", "include", "redefine", "override")]
# Where xmlschema speaks of Python, or lists a set, lxml's account is the clearer.
_MURKY = re.compile(r"failed decoding|invalid literal|admitted set|Xsd[A-Z]")
_MEND = "correct it; the file is XML Schema 1.0"


class OwnTypes:
    """Raises PolicyError. `names` are those that an attribute's `type` can have."""

    def __init__(self, data: bytes, source: str) -> None:
        self._source = source
        self._root = root = safexml.parse(data, source, max_bytes=MAX_BYTES)
        if problems := list(self._misuses()):
            raise PolicyError(problems)
        try:
            etree.XMLSchema(root)
        except etree.XMLSchemaParseError as error:
            raise PolicyError([self._explained(error)]) from None
        self._definitions = {composed(one.get("name", "").strip()): one for one in root.iterfind(_XS + "simpleType")}
        self.names = frozenset(self._definitions)

    def content(self) -> str:
        """What it says, whatever its comments and indentation."""
        return etree.canonicalize(self._root, strip_text=True)

    def check(self) -> None:
        """Raises PolicyError for the rare mistake that lxml lets by, which the first value would run into."""
        _ = self._decoders

    def decoder(self, name: str) -> Any:
        """xmlschema's type of this name. Raises PolicyError."""
        return self._decoders[name]

    def expectation(self, name: str) -> str:
        """What a value should be: in the type's own documentation, or else by its base and facets."""
        definition, facets = self._definitions[name], dict[str, list[str]]()
        for one in definition.iter(_XS + "*"):
            if (value := one.get("value", one.get("base"))) is not None:
                facets.setdefault(etree.QName(one).localname.replace("restriction", "base"), []).append(value)
        said = " ".join(definition.findtext(f"{_XS}annotation/{_XS}documentation", "").split())
        said = said or "; ".join(f"{facet} {', '.join(values)}" for facet, values in facets.items())
        return f"of the type {name} ({printable(said, 300)})" if said else f"of the type {name}"

    @cached_property
    def _decoders(self) -> dict[str, Any]:
        from xmlschema import XMLSchema10, XMLSchemaException
        from xmlschema.validators import XsdPatternFacets

        from pdp.xacml.patterns import compile_pattern

        try:
            schema = XMLSchema10(self._root, allow="none")  # type: ignore[arg-type]
        except (XMLSchemaException, RecursionError, OverflowError) as error:
            said = str(getattr(error, "message", "its types cannot be built")).partition("\n")[0].rstrip(".:")
            raise PolicyError([self._problem(getattr(error, "sourceline", None), said)]) from None
        # Python's patterns backtrack, so a person could choose a value that takes hours. RE2's do not.
        for facets in _pattern_facets(schema):
            if isinstance(facets, XsdPatternFacets):
                for position, written in enumerate(facets.regexps):
                    with suppress(ValueError):
                        facets.patterns[position] = compile_pattern(written, whole=True)  # type: ignore[call-overload]
        return {composed(name): one for name, one in schema.types.items()}

    def _explained(self, error: etree.XMLSchemaParseError) -> Problem:
        first = error.error_log[0]
        try:
            self.check()
        except PolicyError as other:
            if not _MURKY.search(other.problems[0].message):
                return other.problems[0]
        return self._problem(first.line, first.message.rstrip("."))

    def _problem(self, line: int | None, said: str) -> Problem:
        return Problem(self._source, line or None, printable(said.replace(_XS, "xs:"), 300), _MEND)

    def _misuses(self) -> Iterator[Problem]:
        root, source = self._root, self._source
        if root.tag != _XS + "schema":
            yield Problem(source, root.sourceline, "is not an XML Schema", f'start with <xs:schema xmlns:xs="{_XSD}">')
        for one in root.iter(*_FETCHING):
            message = f"<{etree.QName(one).localname}> is not allowed, since no other file is ever read"
            yield Problem(source, one.sourceline, message, "copy the types into this file")
        for one in root.iterfind(_XS + "simpleType"):
            if (name := one.get("name", "").strip()) in TYPES:
                yield Problem(source, one.sourceline, f"{quoted(name)} is a built-in type", "give yours another name")


def _pattern_facets(schema: Any) -> Iterator[object]:
    """Those, if any, of each simple type that the schema defines, named or not."""
    seen, waiting = set(), list(schema.types.values())
    while waiting:
        one = waiting.pop()
        if one is not None and one.schema is schema and id(one) not in seen:
            seen.add(id(one))
            yield getattr(one, "patterns", None)
            waiting += [getattr(one, link, None) for link in ("base_type", "item_type")]
            waiting += getattr(one, "member_types", ())
