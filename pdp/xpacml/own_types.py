"""An organization's own types of value: the simple types of its types.xsd, which may refer to no other file."""

from collections.abc import Iterator

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem, printable, quoted
from pdp.xpacml.catalog import TYPES

TYPES_FILE = "types.xsd"
MAX_BYTES = 256 * 1024

_XSD = "http://www.w3.org/2001/XMLSchema"
_FETCHING = [f"{{{_XSD}}}{tag}" for tag in ("import", "include", "redefine", "override")]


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
            said = error.error_log[0]
            raise PolicyError([Problem(source, said.line, printable(said.message, 300))]) from None
        self.names = frozenset(composed(one.get("name", "")) for one in root.iterfind(f"{{{_XSD}}}simpleType"))

    def _misuses(self) -> Iterator[Problem]:
        root, source = self._root, self._source
        if root.tag != f"{{{_XSD}}}schema":
            yield Problem(
                source, root.sourceline, "is not an XML Schema", f'start it with <xs:schema xmlns:xs="{_XSD}">'
            )
        for one in root.iter(*_FETCHING):
            message = f"<{etree.QName(one).localname}> is not allowed, since no other file is ever read"
            yield Problem(source, one.sourceline, message, "copy the types into this file")
        for one in root.iterfind(f"{{{_XSD}}}simpleType"):
            if (name := one.get("name", "")) in TYPES:
                yield Problem(source, one.sourceline, f"{quoted(name)} is a built-in type", "give yours another name")
