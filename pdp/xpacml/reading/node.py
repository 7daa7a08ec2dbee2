"""An element being read: its XML attributes and children, checked against the shape that it should have."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from lxml import etree

from pdp.accents import composed
from pdp.errors import printable, quoted, suggestion
from pdp.xpacml import names
from pdp.xpacml.reading.document import OURS, Document, local_name

MAX_LIST = 100_000
NOTHING: frozenset[str] = frozenset()

_FOR_EDITORS = ("{http://www.w3.org/2001/XMLSchema-instance}", "{http://www.w3.org/XML/1998/namespace}")
_XML_ATTRIBUTE = re.compile(r"""([^\s=<>]++)\s*+=\s*+("[^"]*+"|'[^']*+')|>""")
_BELONGS = {
    "final": "only a <Deny> in a person's own policy can be final",
    "only": "only a <Permit> in a person's own policy can have it",
}

_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Shape:
    """The XML attributes that an element may and must have, and the elements that it may hold."""

    allowed: frozenset[str]
    required: tuple[str, ...]
    children: Mapping[str, "Shape"]
    text: bool = False


def shape(attributes: str, children: Mapping[str, Shape] | None = None, *, text: bool = False) -> Shape:
    """`attributes` is written as in the manual: "name label?"."""
    words = attributes.split()
    required = tuple(word for word in words if not word.endswith("?"))
    return Shape(frozenset(word.removesuffix("?") for word in words), required, children or {}, text)


class Node:
    """An element, checked against its shape. Each accessor notes a mistake and returns what it could make out."""

    __slots__ = ("_document", "_element", "_meant", "_shape", "line", "tag", "values")

    def __init__(self, document: Document, element: etree._Element, tag: str, shape: Shape) -> None:
        self._document = document
        self._element = element
        self._shape = shape
        self.tag = tag
        self.line = document.starts[element][0]
        self.values = values = dict(element.items())
        self._meant = () if shape.allowed.issuperset(values) else self._refuse_unknown()
        for key in shape.required:
            if key not in values and key not in self._meant:
                self.report(f"<{tag}> has no {key}", f'add {key}="..."')
        if (text := element.text) and not text.isspace() and not shape.text:
            self._refuse_text(text, element)
        if not shape.children and len(element):
            self.children()

    def children(self, misplaced: Mapping[str, str] | None = None) -> list["Node"]:
        """`misplaced` says where the elements that are legal in other documents belong."""
        nodes = []
        shapes, last = self._shape.children, self._element
        for child in self._element[:]:  # lxml makes a list sooner than an iterator
            if isinstance(qualified := child.tag, str):
                last, tag = child, qualified.removeprefix(OURS)
                if tag in shapes and tag != qualified:
                    nodes.append(Node(self._document, child, tag, shapes[tag]))
                else:
                    self._refuse_child(child, misplaced or {})
            if (tail := child.tail) and not tail.isspace():
                self._refuse_text(tail, last)
        return nodes

    def report(self, message: str, hint: str = "", key: str | None = None, word: str = "") -> None:
        """Note a mistake, on the line of the XML attribute `key`, or of `word` in its value."""
        line, start = self._document.starts[self._element]
        text, offset = self._document.text, start
        for found in _XML_ATTRIBUTE.finditer(text, start):
            if found[1] is None:
                break
            if found[1] == key:
                inside = re.search(rf"""(?<=[\s"']){re.escape(word[:300])}[\s"']""", found[2]) if word else None
                offset = found.start(2) + inside.start() if inside else found.start()
        self._document.report(line + text.count("\n", start, offset), offset, message, hint)

    def lacks(self, *keys: str) -> bool:
        """Whether it has none of these XML attributes, not even misspelt."""
        return self.values.keys().isdisjoint(keys) and not any(key in self._meant for key in keys)

    def text(self, key: str) -> str | None:
        """Free text, with its white space tidied."""
        return composed(" ".join(self.values.get(key, "").split())) or None

    def content(self) -> str:
        """The text of an element whose shape holds text."""
        return composed((self._element.text or "").strip())

    def parsed(self, key: str, parse: Callable[[str], _T]) -> _T | None:
        """`parse` raises ValueError, with the arguments (what is wrong, what to do)."""
        if key not in self.values:
            return None
        try:
            return parse(self.values[key].strip())
        except ValueError as error:
            self.report(error.args[0], error.args[1], key)
            return None

    def choice(self, key: str, choices: Collection[str]) -> str | None:
        value = self.values[key].strip() if key in self.values else None
        if value is None or value in choices:
            return value
        self.report(f"{key} cannot be {quoted(value)}", suggestion(value, choices) or _one_of(choices), key)
        return None

    def flag(self, key: str) -> bool:
        return self.choice(key, ("true", "false", "1", "0")) in ("true", "1")

    def words(self, key: str) -> list[str]:
        """A list, unchecked but for its length."""
        if key not in self.values:
            return []
        words = composed(self.values[key]).split(None, MAX_LIST)
        if not words:
            self.report(f"{key} is empty", "give it a value, or remove it", key)
        elif len(words) > MAX_LIST:
            self.report(f"{key} lists more than the limit of {MAX_LIST:,} names", "", key)
            return []
        return words

    def names(
        self, key: str, kind: str = "", known: Collection[str] | None = None, every: frozenset[str] | None = None
    ) -> frozenset[str]:
        """A list of `known` names of a `kind`, or of any names. `every` is what `*` means, where it is legal.

        An earlier name of that kind is read as the current one.
        """
        if key not in self.values:
            return NOTHING
        lists, entry = self._document.lists, (kind, self.values[key], known is None)
        if entry in lists:
            return lists[entry]
        words = self.words(key)
        if renamed := self._document.renamed.get(kind):
            words = [renamed.get(word, word) for word in words]
        for word in words:
            if word not in known if known is not None else names.fault(word):
                return self._sift(key, words, kind, known, every)
        return lists.setdefault(entry, frozenset(words)) if words else NOTHING

    def name(self, key: str, kind: str = "", known: Collection[str] | None = None) -> str | None:
        if len(self.values.get(key, "").split(None, 1)) > 1:
            self.report(f"{key} takes one name, not {quoted(self.values[key])}", "a name holds no white space", key)
            return None
        return next(iter(self.names(key, kind, known)), None)

    def _sift(
        self, key: str, words: list[str], kind: str, known: Collection[str] | None, every: frozenset[str] | None
    ) -> frozenset[str]:
        if every is not None and words == ["*"]:
            return every
        good: set[str] = set()
        for word in dict.fromkeys(words):
            if word == "*" and every is None:
                hint = "list the names" if key in self._shape.required else f"list the names, or leave {key} out"
                self.report(f'"*" is not allowed in {key}', hint, key, word)
            elif word == "*":
                good.update(every or ())
            elif fault := names.fault(word):
                self.report(f"{quoted(word)} in {key} {fault[0]}", fault[1], key, word)
            elif known is not None and word not in known:
                self.report(f"unknown {kind} {quoted(word)}", suggestion(word, known) or _one_of(known), key, word)
            else:
                good.add(word)
        return frozenset(good)

    def _refuse_unknown(self) -> list[str]:
        """Returns the XML attributes that were probably meant, so that a slip is not also reported as a gap."""
        allowed, meant = self._shape.allowed, []
        for key in [key for key in self.values if key not in allowed]:
            del self.values[key]
            local = key.rpartition("}")[2]
            if key.startswith(_FOR_EDITORS) and not (local == "lang" and local in allowed):
                continue
            if local in allowed:
                self.report(f"{local} has a prefix", f'write it as {local}="..."')
                meant.append(local)
            else:
                hint = _BELONGS.get(local) or suggestion(local, allowed)
                self.report(f"<{self.tag}> takes no {quoted(local)}", hint or _one_of(allowed), key)
                meant += [name for name in allowed if quoted(name) in hint]
        return meant

    def _refuse_child(self, child: etree._Element, misplaced: Mapping[str, str]) -> None:
        tag, shapes = local_name(child), self._shape.children
        if tag in shapes:
            message, hint = f"<{tag}> is not in the language's namespace", "give it the same prefix as its parent"
        else:
            message = f"<{printable(tag, 60)}> is not allowed in <{self.tag}>"
            hint = misplaced.get(tag) or suggestion(tag, shapes) or (_one_of(shapes) if shapes else "it holds nothing")
        self._document.report(*self._document.starts[child], message, hint)

    def _refuse_text(self, stray: str, after: etree._Element) -> None:
        # Text is what is left of a rule that has lost its "<".
        line, start = self._document.starts[after]
        text, first = self._document.text, stray.strip().partition("\n")[0]
        offset = max(text.find(first, text.find(">", start)), start)
        message = f"stray text {quoted(first)} in <{self.tag}>"
        self._document.report(
            line + text.count("\n", start, offset), offset, message, "remove it, or make it a comment"
        )


def open_root(document: Document, shape: Shape) -> Node:
    return Node(document, document.root, document.kind, shape)


def _one_of(choices: Collection[str]) -> str:
    if not choices:
        return "none is declared"
    return "expected one of: " + " ".join(sorted(choices)) if len(choices) <= 12 else "declare it, or mend its spelling"
