"""Fetching bags from the request: designators (7.3.5) and selectors (7.3.7)."""

from collections.abc import Callable, Sequence
from typing import Any

from pdp.xacml import datatypes, names, xpath
from pdp.xacml.context import Context
from pdp.xacml.datatypes import DataType
from pdp.xacml.results import Designator, Indeterminate
from pdp.xacml.xpath import Node, XPathExpression

Fetch = Callable[[Context], Sequence[Any]]


def designator(wanted: Designator, required: bool) -> Fetch:
    textual = wanted.data_type in (names.STRING, names.ANY_URI)

    def fetch(context: Context) -> Sequence[Any]:
        bag = context.bags.get(wanted) or context.find(wanted)
        if not bag:
            if required:
                raise Indeterminate(f"the attribute {wanted.id} is missing", names.MISSING_ATTRIBUTE, (wanted,))
        elif len(bag) > 1 or (textual and len(bag[0]) > 256):
            # Whatever uses a large bag works through all of it.
            context.budget.spend(len(bag) // 4 + (sum(map(len, bag)) // 256 if textual else 0))
        return bag

    return fetch


def selector(find: Callable[[Context], list[Node]], path: str, kind: DataType, required: bool) -> Fetch:
    def fetch(context: Context) -> Sequence[Any]:
        try:
            bag = [datatypes.convert(kind, node.string(context.budget)) for node in find(context)]
        except ValueError as error:
            raise Indeterminate(f"{path}: {error}") from None
        if required and not bag:
            raise Indeterminate(f"nothing is at {path}", names.MISSING_ATTRIBUTE)
        return bag

    return fetch


def in_content(expression: XPathExpression, start_id: str | None) -> Callable[[Context], list[Node]]:
    """`start_id` is the ContextSelectorId: an attribute whose XPath picks the node to start from."""

    def find(context: Context) -> list[Node]:
        content, start = context.content(expression.category), ""
        if content is None:
            return []
        if start_id is not None:
            pointers = context.find(Designator(expression.category, start_id, names.XPATH_EXPRESSION))
            if not pointers:
                return []
            usable = len(pointers) == 1 and pointers[0].category == expression.category
            nodes = content.nodes(pointers[0], context.budget) if usable else []
            if len(nodes) != 1:
                raise Indeterminate(f"{start_id} must select exactly one node of its category", names.SYNTAX_ERROR)
            start = nodes[0].path
        return content.evaluate(expression, context.budget, start)

    return find


def in_request(expression: XPathExpression) -> Callable[[Context], list[Node]]:
    """XACML 2.0, 5.30: the path starts from the Request, and may not select an element."""

    def find(context: Context) -> list[Node]:
        nodes = context.whole_request().evaluate(expression, context.budget, xpath.ROOT)
        if any(node.text is None for node in nodes):
            raise Indeterminate(f"{expression.path} selects an element, not its text", names.SYNTAX_ERROR)
        return nodes

    return find
