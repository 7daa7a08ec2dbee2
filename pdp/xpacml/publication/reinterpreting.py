"""The changes to a folder that could give some person's rule another meaning, whoever has written one."""

from collections.abc import Iterator

from pdp.errors import quoted
from pdp.xpacml.analysis.side import Side
from pdp.xpacml.catalog import Catalog, Kind
from pdp.xpacml.publication import succession

_LINKS: dict[Kind, str] = {"attribute": "coarsens", "group": "within", "purpose": "within", "place": "", "fact": ""}


def replacements(old: Side, new: Side) -> Iterator[str]:
    """Where the same people may come to ask by other names, which no comparison of requests can see."""
    for kind in _LINKS:
        for move in succession.moves(old, new, kind):
            if move.cure:
                yield f"the {kind} {quoted(move.old)} is removed or replaced"
    for name in succession.added(old.catalog, new.catalog, "group"):
        if new.catalog.groups[name].within:
            yield f"the new group {quoted(name)} gets what its wider groups get, and escapes a Deny on one beside it"
    if succession.user_moves(old, new):
        yield "a user is dropped or replaced"


def reinterpretations(old: Side, new: Side) -> Iterator[str]:
    """Where a name stays, and reaches further or less far."""
    before, after = old.catalog, new.catalog
    if before.timezone != after.timezone:
        yield "the timezone changes"
    for kind, link in _LINKS.items():
        for name in before.declared(kind):
            linked = {after.current(kind, other) for other in _links(before, kind, name)}
            if after.current(kind, name) in after.declared(kind) and linked != _links(after, kind, name):
                yield f"`{link}` changes on the {kind} {quoted(name)}"
    for name, purpose in before.purposes.items():
        if after.purposes.get(after.current("purpose", name), purpose).reconsent < purpose.reconsent:
            yield f"`reconsent` is lowered on the purpose {quoted(name)}"
    if _identities(old, after) != _identities(new, after):
        yield "the identities change"


def _links(catalog: Catalog, kind: Kind, name: str) -> set[str]:
    name = catalog.current(kind, name)
    if kind == "attribute":
        return set(filter(None, [catalog.attributes[name].coarsens]))
    if kind == "group":
        return set(catalog.groups[name].within)
    return set(catalog.purposes[name].within) if kind == "purpose" else set()


def _identities(side: Side, names: Catalog) -> set[object]:
    return {
        (
            *(names.current("user", name) for name in (one.name, one.user)),
            frozenset(names.current("group", name) for name in one.groups),
            frozenset(names.current("user", name) for name in one.above),
        )
        for one in side.identities.values()
    }
