"""Declarations that are known by name and point at one another: `within`, `coarsens` and `above`."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from pdp.errors import printable, quoted
from pdp.xpacml.reading.node import Node


def by_name(nodes: Iterable[Node], key: str = "name") -> dict[str, Node]:
    """Notes a name that is declared twice, and keeps the first."""
    declared: dict[str, Node] = {}
    for node in nodes:
        if (name := node.name(key)) and (first := declared.setdefault(name, node)) is not node:
            node.report(f"<{node.tag}> {quoted(name)} is already on line {first.line}", "keep one", key)
    return declared


def in_order(links: Mapping[str, Collection[str]], nodes: Mapping[str, Node], key: str) -> list[str]:
    """The names, each after those that it points at. Notes a cycle, and then returns nothing."""
    try:
        return list(TopologicalSorter({name: sorted(others) for name, others in links.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = printable(" -> ".join(cycle), 200)
        nodes[cycle[0]].report(f"{key} goes round in a cycle: {path}", "remove one link", key)
        return []
