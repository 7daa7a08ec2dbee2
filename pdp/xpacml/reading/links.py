"""Declarations that are known by name and point at one another: `within`, `coarsens`, `above` and `was`."""

from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from pdp.errors import printable, quoted
from pdp.xpacml.reading.node import Node


def by_name(nodes: Iterable[Node], key: str = "name", kind: str = "") -> dict[str, Node]:
    """Notes a name that is declared twice, and keeps the first."""
    declared: dict[str, Node] = {}
    for node in nodes:
        if (name := node.name(key, kind)) and (first := declared.setdefault(name, node)) is not node:
            node.report(f"<{node.tag}> {quoted(name)} is already on line {first.line}", "keep one", key)
    return declared


def earlier_names(nodes: Mapping[str, Node]) -> dict[str, str]:
    """Each name in a `was`, with the current one. Notes one that would then mean two things."""
    renamed: dict[str, str] = {}
    for name, node in nodes.items():
        for old in sorted(node.names("was")):
            if old in nodes:
                message = f"{quoted(old)} is in was, and is also a current name, on line {nodes[old].line}"
                hint = "take it out of was" if old == name else "remove that one: was keeps its name working"
                node.report(message, hint, "was", old)
            elif (first := renamed.setdefault(old, name)) != name:
                message = f"{quoted(old)} is already an earlier name of {quoted(first)}, on line {nodes[first].line}"
                node.report(message, "keep one", "was", old)
    return renamed


def in_order(links: Mapping[str, Collection[str]], nodes: Mapping[str, Node], key: str) -> list[str]:
    """The names, each after those that it points at. Notes a cycle, and then returns nothing."""
    try:
        return list(TopologicalSorter({name: sorted(others) for name, others in links.items()}).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = printable(" -> ".join(cycle), 200)
        nodes[cycle[0]].report(f"{key} goes round in a cycle: {path}", "remove one link", key)
        return []
