"""XPath over a request's content: 1.0 by libxml2, 2.0 by elementpath."""

import copy
import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from lxml import etree

from pdp.accents import composed
from pdp.xacml import limits, xpath_cost
from pdp.xacml.limits import Budget
from pdp.xacml.results import Abandoned, Indeterminate

ROOT = "/*[1]"

_FAILURE_STEPS = 100_000
_VERSIONS = {
    "http://www.w3.org/tr/1999/rec-xpath-19991116": 1,
    "http://www.w3.org/tr/2007/rec-xpath20-20070123": 2,
    "http://www.w3.org/tr/2010/rec-xpath20-20101214": 2,
}


@dataclass(frozen=True, slots=True)
class XPathExpression:
    """A value of the type xpathExpression. `namespaces` pairs prefixes with their URIs.

    One that `borrows` takes the other prefixes from the content that it reads.
    """

    path: str
    category: str
    namespaces: tuple[tuple[str, str], ...] = ()
    version: int = 1
    borrows: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", composed(self.path))
        object.__setattr__(self, "category", composed(self.category))


class Node(NamedTuple):
    """`path` is the node's identity, and an XPath to it. The document's is empty."""

    path: str
    text: str | None  # None for an element or the document
    source: Any = None

    def string(self, budget: Budget) -> str:
        pieces = list(self.source.itertext()) if self.text is None else [self.text]
        budget.spend(len(pieces) + sum(map(len, pieces)) // 256)
        return "".join(pieces)


def version_of(uri: str | None) -> int:
    if uri is None:
        return 1
    # Case is ignored because XACML's own examples spell it Rec-xpath.
    if (version := _VERSIONS.get(uri.strip().lower().rstrip("/"))) is None:
        raise ValueError(f"the XPath version {uri.strip()} is not supported: use XPath 1.0 or 2.0")
    return version


def namespaces_of(element: etree._Element) -> tuple[tuple[str, str], ...]:
    return tuple((prefix, uri) for prefix, uri in element.nsmap.items() if prefix)


@functools.lru_cache(maxsize=1024)
def check(expression: XPathExpression) -> xpath_cost.Cost:
    """Return what the expression costs, or raise ValueError if it cannot be run."""
    try:
        cost = xpath_cost.estimate(expression.path, expression.version)
        if expression.borrows:
            expression = _lent(expression, dict.fromkeys(cost.prefixes - {"xml"}, "urn:any"))
        if expression.version == 2:
            # The parser evaluates what it can without a document.
            if cost.on(1) > _FAILURE_STEPS:
                raise ValueError("it is too complex")
            _parse_2(expression)
        elif unbound := cost.prefixes - {"xml", *dict(expression.namespaces)}:
            raise ValueError(f"the prefix {min(unbound)} is not declared")
        else:
            etree.XPath(expression.path, regexp=False)
    except (ValueError, etree.XPathError) as error:
        raise ValueError(f"the XPath {expression.path[:60]!r} cannot be used: {error}") from None
    return cost


def _lent(expression: XPathExpression, namespaces: dict[str, str]) -> XPathExpression:
    return replace(expression, namespaces=tuple((namespaces | dict(expression.namespaces)).items()), borrows=False)


def _parse_2(expression: XPathExpression) -> Any:
    from elementpath import XPath2Parser

    try:
        return XPath2Parser(dict(expression.namespaces)).parse(expression.path)
    except Exception as error:  # noqa: BLE001
        raise _failure_2(error) from None


def _failure_2(error: Exception) -> ValueError:
    """elementpath has errors of its own, but an operand of the wrong type can make it raise any of Python's."""
    from elementpath import ElementPathError

    explained = isinstance(error, ElementPathError | ValueError | ArithmeticError | RecursionError)
    return ValueError(str(error) if explained else "a function or an operator cannot take what the XPath gives it")


def _compose(root: etree._Element) -> None:
    """7.1.1. A namespace is a URI, which libxml2 accepts only in ASCII."""
    for node in root.iter():
        node.tail = node.tail and composed(node.tail)
        if isinstance(node.tag, str):
            node.tag, node.text = composed(node.tag), node.text and composed(node.text)
            attributes = [(composed(name), composed(value)) for name, value in node.items()]
            node.attrib.clear()
            node.attrib.update(attributes)


class Content:
    """An element as a document of its own (7.3.7), so that no path leads out of it."""

    def __init__(self, element: etree._Element) -> None:
        self._element = element

    @functools.cached_property
    def _root(self) -> etree._Element:
        root = copy.deepcopy(self._element)
        root.tail = None
        if not etree.tostring(root, encoding="unicode").isascii():
            _compose(root)
        return root

    @functools.cached_property
    def _prefixes(self) -> dict[str, str]:
        """Balana has `xacml` for the request's own namespace."""
        own = etree.QName(self._element.getroottree().getroot()).namespace
        return ({"xacml": own} if own else {}) | dict(namespaces_of(self._element))

    @functools.cached_property
    def _size(self) -> int:
        nodes = self._root.xpath("count(/descendant::node()) + count(/descendant::*/@*)")
        if nodes > limits.CONTENT_NODES:
            raise Abandoned(f"the content has more than {limits.CONTENT_NODES:,} nodes")
        return 10 + int(nodes) + len(etree.tostring(self._root)) // 20

    @functools.cached_property
    def _paths(self) -> dict[tuple[etree._Element, str], str]:
        """The path of each element, and of the text inside ("text") and after it ("tail")."""
        paths = {(self._root, ""): ROOT}
        for parent in self._root.iter():
            base = paths[parent, ""]
            children = [(parent, "text")] if parent.text else []
            for child in parent:
                children += [(child, ""), (child, "tail")] if child.tail else [(child, "")]
            paths.update((child, f"{base}/node()[{position}]") for position, child in enumerate(children, 1))
            paths.update(((parent, f"@{name!s}"), f"{base}/@*[{n}]") for n, name in enumerate(parent.attrib, 1))
        return paths

    def evaluate(self, expression: XPathExpression, budget: Budget, start: str = "") -> list[Node]:
        """Evaluate from the node at the path `start`. A string, number or boolean comes as a node with path "?"."""
        try:
            if expression.borrows:
                expression = _lent(expression, self._prefixes)
            work = check(expression).on(self._size)
            budget.spend(50 + work // 50 if expression.version == 1 else 500 + work)
            run = self._evaluate_1 if expression.version == 1 else self._evaluate_2
            nodes = list(run(expression, start or "/"))
        except (ValueError, ArithmeticError, etree.XPathError) as error:
            budget.spend(_FAILURE_STEPS // (100 if expression.version == 1 else 1))
            raise Indeterminate(str(error)) from None
        budget.spend(3 * len(nodes))
        return nodes

    def nodes(self, expression: XPathExpression, budget: Budget, start: str = "") -> list[Node]:
        nodes = self.evaluate(expression, budget, start)
        if any(node.path == "?" for node in nodes):
            raise Indeterminate(f"the XPath {expression.path[:60]!r} gives a value where nodes are needed")
        return nodes

    def _evaluate_1(self, expression: XPathExpression, start: str) -> Iterator[Node]:
        def run(path: str) -> Any:
            # lxml can start only from an element, but inside a predicate any node can be the context.
            caught: list[Any] = []
            extensions: Any = {(None, "keep"): lambda _, value: caught.append(value)}
            self._root.xpath(f"({start})[keep({path})]", namespaces=dict(expression.namespaces), extensions=extensions)
            return caught[0] if caught else []

        found = run(expression.path)
        if not isinstance(found, list):
            yield _scalar(found)
            return
        # lxml leaves the document node out of what it returns.
        if run(f"count({expression.path})") > len(found):
            yield Node("", None, self._root)
        for item in found:
            if isinstance(item, etree._Element):
                yield Node(self._paths[item, ""], None if isinstance(item.tag, str) else item.text or "", item)
            elif isinstance(item, tuple):
                yield _scalar(item[1])
            else:
                part = f"@{item.attrname}" if item.is_attribute else "tail" if item.is_tail else "text"
                yield Node(self._paths[item.getparent(), part], str(item))

    @functools.cached_property
    def _tree(self) -> tuple[Any, dict[int, str]]:
        """The same document as elementpath sees it, and the path of each node by its id."""
        from elementpath import get_node_tree

        document: Any = self._root.getroottree()
        tree: Any = get_node_tree(document)
        paths, pending = {id(tree): ""}, [tree]
        while pending:
            parent = pending.pop()
            base, children = paths[id(parent)], getattr(parent, "children", None) or []
            step = "node()" if base else "*"
            paths.update((id(child), f"{base}/{step}[{n}]") for n, child in enumerate(children, 1))
            attributes = getattr(parent, "attributes", None) or []
            paths.update((id(attribute), f"{base}/@*[{n}]") for n, attribute in enumerate(attributes, 1))
            pending += children
        return tree, paths

    def _evaluate_2(self, expression: XPathExpression, start: str) -> Iterator[Node]:
        from elementpath import XPath2Parser, XPathContext, XPathNode

        tree, paths = self._tree
        try:
            item = tree if start == "/" else next(XPath2Parser().parse(start).select(XPathContext(tree)))
            for found in _parse_2(expression).select(XPathContext(tree, item=item)):
                if isinstance(found, XPathNode):
                    yield Node(paths.get(id(found), "?"), found.string_value)
                else:
                    yield _scalar(found)
        except (RecursionError, MemoryError):
            raise  # a limit fails the whole request
        except Exception as error:  # noqa: BLE001
            raise _failure_2(error) from None


def _scalar(value: object) -> Node:
    if isinstance(value, bool):
        return Node("?", str(value).lower())
    return Node("?", str(int(value) if isinstance(value, float) and value.is_integer() else value))
