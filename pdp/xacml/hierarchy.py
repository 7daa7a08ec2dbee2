"""A tree or acyclic graph of resources, for the Hierarchical Resource Profile."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from pdp.xacml import names
from pdp.xacml.results import Designator

PARENT = names.V2 + "resource:resource-parent"
ANCESTOR = names.V2 + "resource:resource-ancestor"
ANCESTOR_OR_SELF = names.V2 + "resource:resource-ancestor-or-self"


def _reachable(start: str, edges: Mapping[str, Sequence[str]]) -> list[str]:
    """Nearest first, beginning with `start`. A cycle does no harm."""
    found, seen = [start], {start}
    for node in found:
        fresh = [other for other in edges.get(node, ()) if other not in seen]
        seen.update(fresh)
        found += fresh
    return found


class Hierarchy:
    def __init__(self, children: Mapping[str, Iterable[str]]) -> None:
        self.children = {parent: list(dict.fromkeys(below)) for parent, below in children.items()}
        self._parents: dict[str, list[str]] = {}
        for parent, below in self.children.items():
            for child in below:
                self._parents.setdefault(child, []).append(parent)

    def descendants_or_self(self, node: str) -> list[str]:
        return _reachable(node, self.children)

    def relatives(self, node: str) -> dict[str, list[str]]:
        line = _reachable(node, self._parents)
        return {PARENT: self._parents.get(node, []), ANCESTOR: line[1:], ANCESTOR_OR_SELF: line}

    def provide(self, wanted: Designator, lookup: Callable[[Designator], Sequence[Any]]) -> list[str]:
        """An attribute provider for a resource's parents and ancestors."""
        if wanted.category != names.RESOURCE or wanted.issuer or wanted.id not in (PARENT, ANCESTOR, ANCESTOR_OR_SELF):
            return []
        nodes = lookup(wanted._replace(id=names.RESOURCE_ID))
        return [relative for node in nodes for relative in self.relatives(str(node))[wanted.id]]
