"""Change one thing in a subject's policy, and keep all else that its author wrote, comments included."""

from collections.abc import Mapping, Sequence

from lxml import etree

from pdp import safexml
from pdp.accents import composed
from pdp.errors import PolicyError, Problem
from pdp.xpacml import names
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.model import NAMESPACE

_SOURCE = "policy"
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("read", "write", "modify", "attribute"), "attribute"),
    **dict.fromkeys(("user", "members", "requester"), "user"),
    "group": "group",
    "purpose": "purpose",
    "fact": "fact",
}


class Draft:
    """A valid SubjectPolicy, being edited. Compile `text()` to find out whether it is still valid.

    With a `catalog`, earlier names give way to current ones, so that an edit finds what it is about.
    """

    def __init__(self, text: str, catalog: Catalog | None = None) -> None:
        self.root = safexml.parse(text, _SOURCE, keep_comments=True)
        if catalog and catalog.renamed:
            for element in self.root.iter(etree.Element):
                _update_names(element, catalog)

    def find(self, tag: str, key: str, name: str) -> etree._Element | None:
        """The element of this kind whose XML attribute `key` is `name`."""
        named = self.root.iterchildren(f"{{{NAMESPACE}}}{tag}")
        return next((e for e in named if composed(e.get(key, "").strip()) == composed(name)), None)

    def add(
        self, tag: str, attributes: Mapping[str, str | Sequence[str]], parent: etree._Element | None = None
    ) -> etree._Element:
        """Append an element, on a line of its own. Each value is one name, or a list of them."""
        parent = self.root if parent is None else parent
        indent = "\n" + "  " * sum(1 for _ in parent.iterancestors())
        if len(parent):
            parent[-1].tail = indent + "  "
        else:
            parent.text = indent + "  "
        element = etree.SubElement(parent, f"{{{NAMESPACE}}}{tag}")
        element.tail = indent
        self.change(element, attributes)
        return element

    def change(self, element: etree._Element, attributes: Mapping[str, str | Sequence[str]]) -> None:
        """An empty list removes that XML attribute."""
        for key, value in attributes.items():
            words = [value] if isinstance(value, str) else value
            if words:
                element.set(key, " ".join(_word(key, word) for word in words))
            elif key in element.attrib:
                del element.attrib[key]

    def remove(self, element: etree._Element) -> None:
        if (previous := element.getprevious()) is not None:
            previous.tail = element.tail
        if (parent := element.getparent()) is not None:
            parent.remove(element)

    def put(self, tag: str, key: str, name: str, attributes: Mapping[str, str | Sequence[str]]) -> None:
        """Change the element that `find` finds, or add it."""
        element = self.find(tag, key, name)
        self.change(self.add(tag, {key: name}) if element is None else element, attributes)

    def text(self) -> str:
        document = etree.tostring(self.root.getroottree(), encoding="unicode")
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{document}\n'


def _update_names(element: etree._Element, catalog: Catalog) -> None:
    kinds: dict[str, Kind] = {"name": "place"} if element.tag == f"{{{NAMESPACE}}}Place" else _KINDS
    for key, kind in kinds.items():
        written = composed(element.get(key, "")).split()
        if (current := [catalog.current(kind, name) for name in written]) != written:
            element.set(key, " ".join(dict.fromkeys(current)))


def _word(key: str, word: str) -> str:
    """A value with a space in it would be read back as two, and one of them might open a door."""
    if word.split() != [word] or not names.is_visible(word):
        problem = Problem(_SOURCE, None, f"a name in `{key}` is empty, or holds a space or an invisible character")
        raise PolicyError([problem])
    return word
